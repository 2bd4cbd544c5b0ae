"""The limit on open files."""

import resource
from contextlib import suppress

import structlog

from outstation.adapters.links.context import OpenError
from outstation.config.model import LinkConfig

log = structlog.get_logger()

RAISE_THE_LIMIT = "raise the limit on open files: ulimit -n, or LimitNOFILE in a systemd unit"
_RESERVE = 64  # for the broker, the page, the store and the interpreter


def provide_for(links: tuple[LinkConfig, ...]) -> None:
    """Raise the limit as far as the links can use. Raises `OpenError` if they cannot even open."""
    # Party lines are counted once, but port 0 is a new port each time.
    places = {
        link.name
        if any(not each.port for each in link.listen)
        else link.listen or link.connect or link.port: link
        for link in links
    }.values()
    least = _RESERVE + sum(len(link.listen) or 2 for link in places)
    usual = least + sum(bool(link.listen) for link in places)
    most = least + 1024 + sum(link.max_connections for link in places)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= most:
        return
    for wanted in most, usual:
        wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        with suppress(ValueError, OSError):
            if wanted > soft:
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                soft = wanted
    if soft < least:
        raise OpenError(
            f"these links need {usual} open files, and {soft} are allowed; {RAISE_THE_LIMIT}"
        )
    if soft < usual:
        log.warning(
            "not every link can have a master", needed=usual, allowed=soft, hint=RAISE_THE_LIMIT
        )
