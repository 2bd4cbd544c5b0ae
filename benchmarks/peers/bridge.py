"""What the two peers share: their arguments, and the same thin bridge to MQTT."""

import json
import socket
import sys
from pathlib import Path

import paho.mqtt.client as paho

SPEC = json.loads(sys.argv[1])
"""`port`, `broker`, `ready_file`, `timed`, `command`, and each station's `addresses` as a range."""
STATIONS = {number: range(*ends) for number, ends in enumerate(SPEC["addresses"], 1)}


def connect(on_values):
    """Gives a function that publishes a command. Marks the server ready once subscribed."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: on_values(json.loads(message.payload))
    client.on_subscribe = lambda *_: Path(SPEC["ready_file"]).touch()
    client.connect("127.0.0.1", SPEC["broker"])
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(f"outstation/{SPEC['name']}/set", 1)
    client.loop_start()
    topic = f"outstation/{SPEC['name']}/command/{SPEC['command']}"
    return lambda value: client.publish(topic, json.dumps({"value": value}), 1)
