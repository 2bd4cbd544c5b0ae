"""What the probe is to do, and doing it."""

import sys
from contextlib import suppress
from dataclasses import dataclass

from outstation.bench.probe.listing import Listing
from outstation.bench.probe.master import ProbeError
from outstation.bench.probe.session import (
    ALL_COUNTERS,
    COUNTER_INTERROGATION,
    INTERROGATION,
    Order,
    Session,
)
from outstation.bench.probe.target import Target
from outstation.config.problems import either
from outstation.iec.asdu import causes
from outstation.iec.asdu.codec import Asdu

_FEEDBACK = (causes.REMOTE_COMMAND, causes.LOCAL_COMMAND)


@dataclass(frozen=True, slots=True)
class Job:
    common_address: int | None = None
    """None: every station."""
    group: int = 0
    counters: bool = False
    order: Order | None = None
    select: bool = False
    follow: bool = False


class Probe:
    """The table goes to standard output, and all else to standard error."""

    def __init__(self, target: Target, job: Job) -> None:
        self._target = target
        self._job = job
        self._listing = Listing()
        self._commanding = False
        self._passed_over = 0

    def run(self) -> None:
        """Raises `ProbeError`."""
        with self._target.session(self._unasked) as session:
            if self._job.order:
                self._command(session, self._job.order)
            else:
                self._interrogate(session)
            if self._job.follow:
                with suppress(KeyboardInterrupt):
                    _tell("following events; Ctrl-C ends it")
                    session.follow()
        if self._passed_over:
            _tell(f"also acknowledged {_counted(self._passed_over, 'event')}; --follow shows them")

    def _unasked(self, asdu: Asdu) -> None:
        if self._job.follow or (self._commanding and asdu.cause in _FEEDBACK):
            self._listing.show(asdu)
        elif asdu.kind and asdu.cause in (causes.SPONTANEOUS, *_FEEDBACK):
            self._passed_over += len(asdu.objects())

    def _interrogate(self, session: Session) -> None:
        job, points = self._job, 0
        requests = [(INTERROGATION, causes.INTERROGATED + job.group)]
        requests += [(COUNTER_INTERROGATION, ALL_COUNTERS)] * job.counters
        address = session.format.broadcast if job.common_address is None else job.common_address
        answered: set[int] = set()
        for kind, qualifier in requests:
            stations: dict[int, bool] = {}
            for asdu in session.interrogate(kind, qualifier, address, stations):
                self._listing.show(asdu)
                points += len(asdu.objects()) if asdu.kind else 0
            answered.update(stations)
        _tell(f"{_counted(points, 'point')} from {_counted(len(answered), 'station')}")

    def _command(self, session: Session, order: Order) -> None:
        address = self._job.common_address
        if address is None or address == session.format.broadcast:
            address = _only_station(session)
        for news in session.command(order, address, self._job.select):
            self._commanding = True
            print(news, flush=True)
        self._commanding = False


def _only_station(session: Session) -> int:
    """A command cannot be broadcast."""
    stations: dict[int, bool] = {}
    broadcast = session.format.broadcast
    for _ in session.interrogate(INTERROGATION, causes.INTERROGATED, broadcast, stations):
        pass
    if len(stations) > 1:
        raise ProbeError(f"several stations answer; give --ca {either(sorted(stations)[:20])}")
    return next(iter(stations))


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
