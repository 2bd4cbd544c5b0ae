"""Runs any link layer on any transport: TCP, TLS, serial devices and pseudo-terminals."""

from outstation.adapters.links.connection import Connection
from outstation.adapters.links.context import OpenError, Traffic
from outstation.adapters.links.registry import Links
from outstation.adapters.links.served import ServedLink

__all__ = ["Connection", "Links", "OpenError", "ServedLink", "Traffic"]
