"""Notes what has changed since the last write.

It holds at most one entry for each point and each buffered event, however long a write takes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from outstation.adapters.store.rows import Place
from outstation.process.audience import Audience
from outstation.process.events import Event
from outstation.process.memory import Record, recall
from outstation.process.plant import Plant
from outstation.process.station import Station
from outstation.process.table import PointTable


@dataclass(slots=True)
class Batch:
    """One transaction. What is forgotten or released goes before what is added.

    Values and events are taken in the same instant: were the values older, an interrogation
    after a restart would undo the restored events.
    """

    forgotten_stations: list[str] = field(default_factory=list)
    forgotten_places: list[Place] = field(default_factory=list)
    points: dict[str, dict[str, dict[int, Record]]] = field(default_factory=dict)
    """By station, type and address. An empty record removes the row."""
    held: dict[Place, Iterable[Event]] = field(default_factory=dict)
    released: dict[Place, list[int]] = field(default_factory=dict)


@dataclass(slots=True)
class _Pending:
    held: dict[int, Event] = field(default_factory=dict)
    released: set[int] = field(default_factory=set)


def place_of(audience: Audience) -> Place:
    return audience.link, audience.group or ""


class Journal:
    """It begins by taking the file to be empty; `resume` says otherwise."""

    def __init__(self, plant: Plant, wake: Callable[[], None]) -> None:
        self._plant = plant
        self._wake = wake
        self._tables: dict[Station, PointTable] = {}
        """The table by which each station's rows were written."""
        self._newest: dict[Audience, int] = {}
        """No event after this one is in the file."""
        self._slots: dict[Station, set[int]] = {}
        self._pending: dict[Audience, _Pending] = {}
        self._look_around = True
        plant.changed.connect(self._changed)
        plant.adjusted.connect(self._changed)
        plant.held.connect(self._held)
        plant.released.connect(self._released)

    def close(self) -> None:
        self._plant.changed.disconnect(self._changed)
        self._plant.adjusted.disconnect(self._changed)
        self._plant.held.disconnect(self._held)
        self._plant.released.disconnect(self._released)

    def resume(self, restored: dict[Audience, list[Event]]) -> None:
        """The file holds the plant's values and these events, which the plant now gets too."""
        self._tables = {station: station.table for station in self._plant.stations.values()}
        self._newest = dict.fromkeys(self._plant.audiences.values(), -1)
        self._plant.held.disconnect(self._held)
        for audience, events in restored.items():
            self._newest[audience] = events[-1].sequence
            audience.add(events)
        self._plant.held.connect(self._held)

    def start_afresh(self) -> None:
        """The file is empty."""
        self._tables.clear()
        self._newest.clear()
        self.look_around()

    def look_around(self) -> None:
        """Stations, tables or audiences may have come or gone."""
        self._look_around = True
        self._wake()

    def take(self) -> Batch:
        batch = Batch()
        slots, self._slots = self._slots, {}
        pending, self._pending = self._pending, {}
        if self._look_around:
            self._look_around = False
            self._forget_the_gone(batch)
            slots = {station: set() for station in self._plant.stations.values()} | slots
            pending = {each: _Pending() for each in self._plant.audiences.values()} | pending
        for station, changed in slots.items():
            if self._plant.stations.get(station.name) is station:
                self._take_points(batch, station, changed)
        for audience, events in pending.items():
            if self._is_served(audience):
                self._take_events(batch, audience, events)
        return batch

    def _changed(self, station: Station, slots: list[int]) -> None:
        if station not in self._slots:
            self._slots[station] = set()
            self._wake()
        self._slots[station].update(slots)

    def _held(self, audience: Audience, events: list[Event]) -> None:
        held = self._pending_of(audience).held
        for event in events:
            held[event.sequence] = event

    def _released(self, audience: Audience, events: list[Event]) -> None:
        pending, newest = self._pending_of(audience), self._newest.get(audience, -1)
        unwritten = pending.held.pop
        for event in events:
            if unwritten(event.sequence, None) is None and event.sequence <= newest:
                pending.released.add(event.sequence)

    def _pending_of(self, audience: Audience) -> _Pending:
        if audience not in self._pending:
            self._pending[audience] = _Pending()
            self._wake()
        return self._pending[audience]

    def _is_served(self, audience: Audience) -> bool:
        return self._plant.audiences.get((audience.link, audience.group)) is audience

    def _forget_the_gone(self, batch: Batch) -> None:
        """One that has a successor is left to it: that begins by clearing their rows."""
        stations, audiences = self._plant.stations, self._plant.audiences
        for station in [each for each in self._tables if stations.get(each.name) is not each]:
            del self._tables[station]
            if station.name not in stations:
                batch.forgotten_stations.append(station.name)
        for audience in [each for each in self._newest if not self._is_served(each)]:
            del self._newest[audience]
            if (audience.link, audience.group) not in audiences:
                batch.forgotten_places.append(place_of(audience))

    def _take_points(self, batch: Batch, station: Station, slots: set[int]) -> None:
        table = station.table
        if self._tables.get(station) is table:
            records = [(point := table.points[slot], recall(station, point)) for slot in slots]
        else:
            self._tables[station] = table
            batch.forgotten_stations.append(station.name)
            records = [(each, kept) for each in table.monitored if (kept := recall(station, each))]
        by_type: dict[str, dict[int, Record]] = {}
        for point, record in records:
            by_type.setdefault(point.profile.type, {})[point.ioa] = record
        if by_type:
            batch.points[station.name] = by_type

    def _take_events(self, batch: Batch, audience: Audience, pending: _Pending) -> None:
        place, newest = place_of(audience), self._newest.get(audience)
        held = pending.held
        if newest is None or not audience.queued:
            # Emptying also clears what only a master that has since left was waiting for.
            if newest != -1:
                batch.forgotten_places.append(place)
            newest, held = -1, {event.sequence: event for event in audience.undelivered()}
        elif pending.released:
            batch.released[place] = list(pending.released)
        if held:
            batch.held[place] = held.values()
        self._newest[audience] = max(newest, max(held, default=-1))
