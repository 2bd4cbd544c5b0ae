"""MQTT: the daemon's bridge to the process, its built-in broker, and the commands' client."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from outstation.adapters.mqtt.bridge import Bridge

__all__ = ["Bridge"]


def __getattr__(name: str) -> object:
    # The commands that only use the client must not pay for importing the daemon.
    if name != "Bridge":
        raise AttributeError(name)
    from outstation.adapters.mqtt.bridge import Bridge

    return Bridge
