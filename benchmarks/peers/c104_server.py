"""c104 as a server. Events go in batches, which is its fastest way."""

import signal
from datetime import datetime

import c104

from benchmarks.peers.bridge import SPEC, STATIONS, connect

server = c104.Server("127.0.0.1", SPEC["port"])
kind = c104.Type.M_ME_TF_1 if SPEC["timed"] else c104.Type.M_ME_NC_1
points = {}
for number, addresses in STATIONS.items():
    station = server.add_station(number)
    for ioa in addresses:
        point = station.add_point(ioa, kind)
        if SPEC["timed"]:
            points[str(ioa)] = point


def on_values(values):
    now, changed = datetime.now().astimezone(), []
    for name, value in values.items():
        points[name].info = c104.ShortInfo(value, recorded_at=now)
        changed.append(points[name])
    if len(changed) == 1:
        changed[0].transmit(c104.Cot.SPONTANEOUS)
    else:
        server.transmit_batch(c104.Batch(c104.Cot.SPONTANEOUS, changed))


# c104 checks these annotations.
def on_command(
    point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
) -> c104.ResponseState:
    publish(point.value)
    return c104.ResponseState.SUCCESS


server.get_station(1).add_point(SPEC["command"], c104.Type.C_SC_NA_1).on_receive(on_command)
server.start()
publish = connect(on_values)
signal.pause()
