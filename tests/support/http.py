"""A plain client of the JSON routes."""

import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

MARKUP = "<img src=x onerror=alert(1)>\"'&amp;"


class Api:
    def __init__(self, url):
        self._address = url.removeprefix("http://").replace("0.0.0.0", "127.0.0.1")

    def ask(self, method, path, body=None, headers=None):
        """The status, the headers and the octets."""
        with closing(HTTPConnection(self._address, timeout=30)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.headers, response.read()

    def call(self, route, body=None, headers=None, **query):
        """The status and the JSON. With a body, it is a POST."""
        method = "GET" if body is None else "POST"
        octets = json.dumps(body) if isinstance(body, dict | list) else body
        status, _, answer = self.ask(method, f"/api/{route}?{urlencode(query)}", octets, headers)
        return status, json.loads(answer, parse_constant=_no_json)

    def __call__(self, route, body=None, **query):
        status, answer = self.call(route, body, **query)
        assert status == 200, answer
        return answer

    def point(self, name, station="bay"):
        (point,) = self("points", station=station, point=name)["items"]
        return point


def _no_json(word):
    raise AssertionError(f"{word} is not JSON")
