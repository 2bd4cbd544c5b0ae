"""Answers of any length, read a few ASDUs at a time so that they are never stale."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from outstation.iec.app.blocks import Block
from outstation.process.station import Station


@dataclass(slots=True, eq=False)
class Entry:
    """An ASDU that waits its turn among the events."""

    sequence: int
    octets: bytes
    station: Station
    slots: Sequence[int] = ()
    """The points whose older values must go before it."""
    key: Hashable = None
    """Of the scan that it is part of."""
    patience: float = 0.0
    """For a command's termination, the moment from which it waits for nothing."""

    def shares(self, station: Station, slots: Sequence[int]) -> bool:
        return station is self.station and any(slot in self.slots for slot in slots)


class Scan:
    """An interrogation, a counter request, a cycle or a background scan."""

    def __init__(
        self,
        key: Hashable,
        station: Station,
        plan: Callable[[], Sequence[Block]],
        read: Callable[[Block, float], bytes],
        termination: bytes | None = None,
    ) -> None:
        """Scans with one `key` run one after another."""
        self.key = key
        self.finished = False
        self._station = station
        self._plan = plan
        self._read = read
        self._termination = termination
        self._table: object = None
        self._blocks: Sequence[Block] = ()
        self._position = 0

    def advance(self, most: int, now: float) -> list[Entry]:
        station, key, read = self._station, self.key, self._read
        if self._table is not station.table:
            # It has only now begun, or a reload has changed the points and it begins again.
            self._table, self._blocks, self._position = station.table, self._plan(), 0
        blocks = self._blocks[self._position : self._position + most]
        self._position += len(blocks)
        sequence = next(station.plant.sequence)
        entries = [Entry(sequence, read(block, now), station, block.slots, key) for block in blocks]
        if self._position == len(self._blocks):
            self.finished = True
            if self._termination:
                entries.append(Entry(sequence, self._termination, station, (), key))
        return entries
