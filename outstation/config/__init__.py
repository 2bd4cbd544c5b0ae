"""Configurations and signal lists: from users' files to checked, resolved settings."""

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
    "parse_address",
    "parse_duration",
    "with_broker",
]
