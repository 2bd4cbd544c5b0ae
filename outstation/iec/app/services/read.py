"""The read procedure (IEC 60870-5-101, 7.4.14)."""

from outstation.iec.app.blocks import Block, blocks_of
from outstation.iec.app.call import Call
from outstation.iec.app.services.interrogation import READABLE
from outstation.iec.asdu import causes


def read(call: Call, now: float) -> None:
    station, association, ioa = call.station, call.association, call.object.ioa
    there = station.table.at(ioa)
    points = [point for point in there if point.profile.type in READABLE]
    call.point = next(iter(points or there), None)
    if not points:
        why = f"a point of type {there[0].profile.type} cannot be read" if there else None
        call.reject(causes.UNKNOWN_OBJECT_ADDRESS, why or f"no point at {ioa}")
        return

    def present(block: Block, now: float) -> bytes:
        return block.read(station, association.options.format, call.envelope(causes.REQUEST))

    for block in blocks_of(points, association.options):
        association.outbox.add_values(present, station, block, now)
    call.record("confirmed")
