"""Answers to `query`: a station's points, a page at a time."""

from collections.abc import Mapping

from outstation.adapters.site import Site
from outstation.process.audience import Audience
from outstation.process.inputs import state_of
from outstation.process.outputs import feedback_of
from outstation.process.points import Point
from outstation.process.station import Station
from outstation.process.types import MONITORED, PointType

PAGE = 500
QUERY_KEYS = ("id", "start", "limit", "point")


def answer(site: Site, station: Station, query: Mapping[str, object]) -> dict[str, object]:
    """Raises `ValueError`."""
    table = station.table
    start = _count(query, "start", 0)
    end = start + min(_count(query, "limit", PAGE), PAGE)
    points = table.points[start:end]
    if "point" in query:
        points, end = (_named(station, query["point"]),), len(table)
    links = dict.fromkeys(audience.link for audience in station.audiences)
    reaches = site.faults.links
    return {
        "daemon": site.config.name,
        "common_address": station.settings.common_address,
        "timezone": str(station.settings.timezone),
        "links": list(links),
        "addresses": {link: list(reaches[link].addresses) for link in links if link in reaches},
        "audiences": [_backlog(site, audience) for audience in station.audiences],
        "sequence": next(site.plant.sequence),
        "total": len(table),
        "next": end if end < len(table) else None,
        "points": [_describe(station, point) for point in points],
    }


def _backlog(site: Site, audience: Audience) -> dict[str, object]:
    link = site.links.by_name.get(audience.link)
    connections = link.connections if link else ()
    oldest = audience.oldest_undelivered()
    return {
        "link": audience.link,
        "group": audience.group,
        "queued": audience.queued,
        "oldest": oldest.sequence if oldest else None,
        "dropped": audience.dropped,
        "event_buffer": link.config.event_buffer if link else 0,
        "attended": any(each.started and each.group == audience.group for each in connections),
    }


def _count(query: Mapping[str, object], key: str, default: int) -> int:
    given = query.get(key, default)
    if type(given) is not int or not 0 <= given < 2**31:
        raise ValueError(f"{key} must be a whole number from 0, not {given!r:.60}")
    return given


def _named(station: Station, name: object) -> Point:
    """An address that a command shares with a monitored point means the monitored one."""
    try:
        return station.table.find(str(name))
    except ValueError:
        return station.table.find(str(name), frozenset(PointType))


def _describe(station: Station, point: Point) -> dict[str, object]:
    profile = point.profile
    monitored = profile.type in MONITORED
    feedback = feedback_of(station, point)
    contacts = station.table.contacts.get(point.slot)
    return {
        "name": point.label,
        "ioa": point.ioa,
        "type": profile.type,
        "tagged": profile.tagged,
        "description": point.description,
        "unit": profile.unit,
        "deadband": profile.deadband,
        "scale": profile.scale,
        "offset": profile.offset,
        "step": profile.coding.step,
        "min": profile.min,
        "max": profile.max,
        "feedback": feedback.label if feedback else None,
        "select": profile.select,
        "confirm": profile.confirm,
        "pair": profile.pair,
        "cyclic": profile.cyclic,
        "contacts": [contact.label for contact in contacts] if contacts else None,
        "derived": point.slot in station.table.derived,
        "simulated": monitored and station.simulation.moves(point.slot),
        "held": point.slot in station.simulation.held,
        "state": state_of(station, point) if monitored else None,
    }
