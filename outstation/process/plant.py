"""All stations of one daemon, and the signals by which the outer layers follow them."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from typing import TYPE_CHECKING

from outstation.clock import Timers
from outstation.process.events import Event
from outstation.process.files import Files
from outstation.process.orders import Command, Request
from outstation.process.points import LinkAspect
from outstation.process.signals import Signal

if TYPE_CHECKING:
    from outstation.process.audience import Audience
    from outstation.process.station import Station


class Plant:
    def __init__(self, timers: Timers, now: float) -> None:
        self.timers = timers
        self.stations: dict[str, Station] = {}
        self.audiences: dict[tuple[str, str | None], Audience] = {}
        """By link and redundancy group."""
        self.sequence = count()
        self.files = Files()
        self.reachable = True
        """Whether commands can get to the process now."""
        self.link_status: dict[tuple[str, LinkAspect], bool] = {}
        self.status_followers: dict[Station, None] = {}

        self.changed: Signal[[Station, list[int]]] = Signal()
        """Slots whose value or quality has changed, with or without an event."""
        self.adjusted: Signal[[Station, list[int]]] = Signal()
        """Slots of which something else worth keeping has changed: a parameter, a freeze."""
        self.held: Signal[[Audience, list[Event]]] = Signal()
        self.delivered: Signal[[Audience, list[Event]]] = Signal()
        """Events that a master has acknowledged, just before they are released."""
        self.released: Signal[[Audience, list[Event]]] = Signal()
        """Events that were acknowledged or dropped. One may be named more than once."""
        self.commands: Signal[[Command]] = Signal()
        self.requests: Signal[[Request]] = Signal()
        self.notices: Signal[[str, Mapping[str, object]]] = Signal()
        """Warnings for the log."""

        # With the start time in it, a reply from before a restart matches no command after it.
        self._run = f"{round((timers.epoch + now) * 1000):x}"
        self._command_numbers = count(1)

    def command_id(self) -> str:
        return f"{self._run}-{next(self._command_numbers)}"

    def lose_process(self, now: float) -> None:
        self.reachable = False
        for station in self.stations.values():
            station.supervision.lose_process(now)

    def show_link(self, link: str, aspect: LinkAspect, on: bool, now: float) -> None:
        """Set the points that follow the status of a link."""
        if self.link_status.get((link, aspect), False) != on:
            self.link_status[link, aspect] = on
            for station in self.status_followers:
                station.show_links(now)
