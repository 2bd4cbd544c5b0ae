"""The station that the tests of a whole daemon serve, and ways to drive and measure it."""

from itertools import count

from tests.support.daemon import FREE

BREAKER, CURRENT, ENERGY, BREAKER_CMD = 1, 2, 3, 100
POINTS = [
    {"name": "breaker", "ioa": BREAKER, "type": "DP"},
    {"name": "current", "ioa": CURRENT, "type": "ME_NC"},
    {"name": "energy", "ioa": ENERGY, "type": "IT"},
    {"name": "breaker_cmd", "ioa": BREAKER_CMD, "type": "DC", "feedback": "breaker"},
]
DONE = "outstation/+/done"
_steps = count(1)


def station(name="bay", common_address=1, points=POINTS, **keys):
    return {"name": name, "common_address": common_address, "points": points, **keys}


def link(name="scada", protocol="iec104", **keys):
    return {"name": name, "protocol": protocol, "listen": FREE, **keys}


def config(broker=None, **keys):
    mqtt = {"mqtt": {"url": broker.url}} if broker else {}
    return {"stations": [station()], "links": [link()], **mqtt, **keys}


def step(client, values, station="bay", **keys):
    """Set points, and wait until the daemon has them. The client must follow `DONE`."""
    number = next(_steps)
    client.publish(f"outstation/{station}/batch", {"id": number, "values": values, **keys})
    assert not client.expect(DONE, id=number)["refused"]


def megabytes(daemon):
    return daemon.metric("process_resident_memory_bytes") / 1e6
