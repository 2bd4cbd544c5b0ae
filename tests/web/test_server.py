"""The listener: readiness, a port in use, and a new address."""

import re
import socket

from tests.support.daemon import FREE, outstation, running, split, until
from tests.support.http import Api

CONFIG = {
    "stations": [{"name": "bay", "common_address": 1, "points": [{"ioa": 1, "type": "SP"}]}],
    "links": [{"name": "scada", "protocol": "iec104", "listen": FREE}],
}


def page_of(daemon):
    return Api(until(lambda: re.findall(r"url=(http://\S+)/", daemon.log()))[-1])


def test_without_its_broker_it_is_alive_and_not_ready(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        broker = f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"
        with running(tmp_path, CONFIG, "--mqtt", broker, wait=False) as daemon:
            page = page_of(daemon)
            until(lambda: b"mqtt: " in page.ask("GET", "/readyz")[2])
            assert [page.ask("GET", path)[0] for path in ("/healthz", "/readyz")] == [200, 503]


def test_a_reload_moves_it_unless_the_port_is_taken(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        running(tmp_path, {**CONFIG, "http": {"listen": FREE}}) as daemon,
    ):
        daemon.reload({**CONFIG, "http": {"listen": f"127.0.0.1:{other.getsockname()[1]}"}})
        assert "address already in use" in daemon.log()
        assert daemon.get("/healthz")[0] == 200
        assert daemon.reload({**CONFIG, "http": {"listen": "127.0.0.2:0"}})
        assert "url=http://127.0.0.2:" in daemon.log()
        assert page_of(daemon)("status")["stations"] == 1


def test_a_master_at_the_wrong_port_costs_one_line_in_the_log(daemon):
    with socket.create_connection(split(daemon.ready["http"]), 30) as peer:
        peer.sendall(b"\x68\x04\x07\x00\x00\x00\r\n\r\n")
        assert b" 400 " in peer.recv(100)
    assert "Traceback" not in daemon.log()


def test_a_port_in_use_is_said_plainly(daemon):
    free = ("--listen", "127.0.0.1:0", "--mqtt", daemon.mqtt)
    result = outstation("run", *free, "--http", daemon.ready["http"])
    assert result.returncode == 1
    assert f"HTTP on {daemon.ready['http']}: address already in use" in result.stderr
    assert "Traceback" not in result.stderr
