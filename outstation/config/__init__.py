"""Configurations and signal lists: from users' files to checked, resolved settings."""

from outstation.config.flags import with_flags
from outstation.config.loader import from_mapping, from_rows, load
from outstation.config.model import (
    Address,
    Config,
    HttpConfig,
    LinkConfig,
    MqttConfig,
    RedundancyGroup,
    StationConfig,
    TlsConfig,
)
from outstation.config.problems import ConfigError
from outstation.config.values import parse_address, parse_duration, with_broker

__all__ = [
    "Address",
    "Config",
    "ConfigError",
    "HttpConfig",
    "LinkConfig",
    "MqttConfig",
    "RedundancyGroup",
    "StationConfig",
    "TlsConfig",
    "from_mapping",
    "from_rows",
    "load",
    "parse_address",
    "parse_duration",
    "with_broker",
    "with_flags",
]
