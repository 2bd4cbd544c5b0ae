"""Misbehaviour on purpose. A fault wraps a link, a port or a station, which know nothing of it."""

from outstation.faults.fault import ALL, Fault, Place, Reach
from outstation.faults.injection import Faults, check_places
from outstation.faults.kinds import KINDS, FaultSpec, parse_fault

__all__ = [
    "ALL",
    "KINDS",
    "Fault",
    "FaultSpec",
    "Faults",
    "Place",
    "Reach",
    "check_places",
    "parse_fault",
]
