"""Stopping, reloading, and what a supervisor is told."""

import os
import signal
import socket
import ssl
import uuid

import pytest
import trustme

from tests.support.asdu import INITIALISED, split
from tests.support.daemon import FREE, running, until
from tests.support.daemon_bay import BREAKER, CURRENT, DONE, POINTS, config, link, station, step
from tests.support.masters import Master104
from tests.support.mqtt import MqttClient, mosquitto  # noqa: F401


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_is_clean_and_loses_nothing(tmp_path, mosquitto, stop):  # noqa: F811
    kept = config(mosquitto, state_dir="state")
    with (
        running(tmp_path, kept) as daemon,
        MqttClient(mosquitto.url, DONE) as client,
        Master104(daemon.address(), acknowledging=False) as master,
    ):
        step(client, {"current": 7})
        daemon.process.send_signal(stop)
        assert daemon.process.wait(30) == 0
        assert master.closed()
        assert not daemon.ready_file.exists()
    with running(tmp_path, kept) as daemon, Master104(daemon.address()) as master:
        first, second = split(master.until(ioa=CURRENT))
        assert (first.cause, second.value) == (INITIALISED, 7)


def test_a_reload_takes_points_stations_and_links(tmp_path, mosquitto):  # noqa: F811
    links = [link("same"), link("changed"), link("removed")]
    with (
        running(tmp_path, config(mosquitto, links=links, state_dir="state")) as daemon,
        MqttClient(mosquitto.url, DONE) as client,
        Master104(daemon.address("same")) as same,
        Master104(daemon.address("changed"), acknowledging=False) as changed,
        Master104(daemon.address("removed")) as removed,
    ):
        step(client, {"current": 7, "breaker": "on"})
        same.expect(ioa=BREAKER)
        gone = daemon.address("removed")
        points = [{"name": "new", "ioa": 9, "type": "SP", "initial": "on"}, *POINTS[1:3]]
        after = config(
            mosquitto,
            stations=[station(points=points), station("second", 2)],
            links=[link("same"), link("changed", k=20), link("added")],
            state_dir="state",
        )
        assert daemon.reload(after)

        assert changed.closed()
        assert removed.closed()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(gone)
        assert same.expect(cause=INITIALISED).ca == 2
        assert {ioa: each.value for ioa, each in same.interrogate().items()} == {9: 1, CURRENT: 7}
        until(lambda: daemon.get("/readyz")[0] == 200)
        step(client, {"current": 8}, station="second")
        for name in "changed", "added":
            with Master104(daemon.address(name), acknowledging=False) as master:
                assert master.expect(ioa=CURRENT, ca=2).value == 8
    with running(tmp_path, after) as daemon, Master104(daemon.address("changed")) as master:
        assert [master.expect(ioa=CURRENT).value for _ in range(2)] == [7, 8]


def test_a_bad_file_changes_nothing(tmp_path, mosquitto):  # noqa: F811
    with (
        running(tmp_path, config(mosquitto, http={"listen": FREE})) as daemon,
        MqttClient(mosquitto.url, DONE) as client,
        Master104(daemon.address()) as master,
        socket.create_server(("127.0.0.1", 0)) as taken,
    ):
        step(client, {"breaker": "on", "current": 7})
        master.expect(ioa=CURRENT)
        # Each would also take the breaker away and drop the master, if any of it were applied.
        fewer = config(mosquitto, http={"listen": FREE}, stations=[station(points=POINTS[1:3])])
        busy = f"127.0.0.1:{taken.getsockname()[1]}"
        (tmp_path / "junk.pem").write_text("no certificate")
        fewer["links"] = [link(k=20)]
        absent = f"192.0.2.1:{daemon.address()[1]}"  # only bound, and on a port that it holds
        line = {"name": "line", "protocol": "iec101"}
        bad = {
            "did you mean": {"links": [link(max_conections=3)]},
            "in use": {"links": [link(k=20), link("other", listen=busy)]},
            "no such address": {"links": [link(listen=absent)]},
            "junk.pem": {"links": [link(tls={"cert": "junk.pem", "key": "junk.pem"})]},
            "no serial device": {"links": [line | {"port": os.devnull}]},
            "junk.pem/line": {"links": [line | {"port": "pty:junk.pem/line"}]},
            "cannot listen for http": {"http": {"listen": busy}},
            "broker cannot listen": {"mqtt": {"listen": busy}},
            "mqtt.ca: expected cert": {"mqtt": {"url": "mqtts://127.0.0.1:1", "ca": "junk.pem"}},
            "no pcapng capture": {"capture": "junk.pem"},
        }
        for cause, keys in bad.items():
            assert not daemon.reload(fewer | keys)
            assert cause in daemon.log().lower()
            values = {ioa: each.value for ioa, each in master.interrogate().items()}
            assert values == {BREAKER: 2, CURRENT: 7}, cause
        daemon.file.unlink()
        assert not daemon.reload()
        step(client, {"breaker": "off"})
        assert master.receive().value == 1
        assert daemon.metric("outstation_reloads_total", result="refused") == len(bad) + 1


def test_a_reload_takes_new_certificates_and_keeps_connections(tmp_path):
    def install(authority):
        issued = authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
        issued.private_key_pem.write_to_path(tmp_path / "key.pem")
        trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        authority.configure_trust(trusting)
        return trusting

    old = install(trustme.CA())
    secured = config(links=[link(tls={"cert": "cert.pem", "key": "key.pem"})])
    with running(tmp_path, secured) as daemon, Master104(daemon.address(), tls=old) as before:
        new = install(trustme.CA())
        assert daemon.reload()
        with Master104(daemon.address(), tls=new) as after:
            assert before.interrogate().keys() == after.interrogate().keys() == {BREAKER, CURRENT}
        with pytest.raises(ssl.SSLCertVerificationError):
            Master104(daemon.address(), tls=old)


@pytest.mark.skipif(not os.path.exists("/proc/self"), reason="abstract sockets are Linux's")
def test_systemd_hears_of_every_state(tmp_path, mosquitto):  # noqa: F811
    def hear(word):
        while word not in (said := supervisor.recv(4096).decode()):
            assert said == "WATCHDOG=1"
        return said

    name = uuid.uuid4().hex
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind("\0" + name)
        supervisor.settimeout(60)
        env = {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "1000000"}
        served = config(mosquitto, http={"listen": FREE})
        with running(tmp_path, served, env=env, wait=False) as daemon:
            assert "STATUS=1 station" in hear("READY=1")
            hear("WATCHDOG=1")
            daemon.write({"nonsense": 1})
            daemon.process.send_signal(signal.SIGHUP)
            assert "MONOTONIC_USEC=" in hear("RELOADING=1")
            assert "refused" in hear("READY=1")
            daemon.process.terminate()
            hear("STOPPING=1")
