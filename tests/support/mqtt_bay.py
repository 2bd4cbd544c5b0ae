"""A small station for the tests of MQTT, seen from the broker's side."""

from itertools import count

from tests.support.daemon import FREE
from tests.support.masters import Master104

BREAKER, CURRENT, ODD, METER, ALARM, AIR = 1, 2, 3, 4, 5, 6
BREAKER_CMD, ASKING_CMD, LIMIT = 101, 102, 103


def points(station):
    sensor = f"sensors/{station}"
    return [
        {"name": "breaker", "ioa": BREAKER, "type": "DP", "description": "Feeder breaker"},
        {"name": "current", "ioa": CURRENT, "type": "ME_NC", "unit": "A", "deadband": 0.5},
        {"name": "a/b+c#%ü", "ioa": ODD, "type": "SP"},
        {"name": "meter", "ioa": METER, "type": "IT"},
        {"ioa": ALARM, "type": "SP"},
        {"name": "air", "ioa": AIR, "type": "ME_NC", "topic": sensor, "field": "air.0.t"},
        {"name": "door", "ioa": 7, "type": "SP", "topic": f"{sensor}/door"},
        {"name": "breaker_cmd", "ioa": BREAKER_CMD, "type": "DC", "feedback": "breaker"},
        {"name": "asking", "ioa": ASKING_CMD, "type": "SC", "confirm": "process_both"},
        {"name": "limit", "ioa": LIMIT, "type": "SE_NC", "min": 0, "max": 10},
    ]


def configuration(mqtt, *names, **settings):
    stations = [
        {
            "name": name,
            "common_address": 1,
            "points": points(name),
            "link": {"protocol": "iec104", "listen": FREE},
            **settings,
        }
        for name in names or ["bay"]
    ]
    return {"mqtt": mqtt, "stations": stations}


class Bay:
    def __init__(self, daemon, client, name="bay"):
        self.daemon, self.client, self.name = daemon, client, name
        self._ids = count()

    def topic(self, end):
        return f"outstation/{self.name}/{end}"

    def master(self, **options):
        host, port = self.daemon.address(self.name)
        return Master104(f"{host}:{port}", **options)

    def publish(self, end, payload, **options):
        self.client.publish(self.topic(end), payload, **options)

    def expect(self, end, **fields):
        return self.client.expect(self.topic(end), **fields)

    def received(self, end):
        return self.client.received(self.topic(end))

    def query(self, **keys):
        """Also shows that all that was published before has been dealt with."""
        key = f"query-{id(self)}-{next(self._ids)}"
        self.publish("query", {"id": key, **keys})
        return self.expect("answer", id=key)

    def state(self, point):
        return self.query(point=point)["points"][0]["state"]
