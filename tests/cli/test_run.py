import json
import shlex
import socket

import pytest

from tests.support.asdu import ACT, ACTTERM, RETURN_REMOTE, SPONTANEOUS
from tests.support.daemon import FREE, outstation, running, until
from tests.support.masters import Master104

OFF = 1


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with running(tmp_path_factory.mktemp("demo"), None, "--trace") as daemon:
        yield daemon


def test_demo_moves_and_its_breaker_needs_a_selection(demo):
    with Master104(demo.address()) as master:
        assert master.interrogate()[201].type == "M_DP_NA_1"
        master.expect(type="M_ME_TF_1", cause=SPONTANEOUS)
        master.request("C_DC_NA_1", ACT, 1201, value=OFF)
        assert master.expect(type="C_DC_NA_1").negative
        master.request("C_DC_NA_1", ACT, 1201, value=OFF, select=1)
        master.request("C_DC_NA_1", ACT, 1201, value=OFF)
        master.expect(ioa=201, value=OFF, cause=RETURN_REMOTE)
        assert not master.expect(type="C_DC_NA_1", cause=ACTTERM).negative
    until(lambda: "the master closed the connection" in demo.log())
    for words in "command refused", "must be selected first", "1201 (feeder1_breaker_cmd) = off":
        assert words in demo.log()


def test_request_is_logged_before_the_end_of_its_connection(demo):
    with Master104(demo.address(), source="127.0.0.9") as master:
        master.request("C_SC_NA_1", ACT, 9999, value=1)
        master.expect(type="C_SC_NA_1")

    def lines():
        return [line for line in demo.log().splitlines() if "master=127.0.0.9" in line]

    until(lambda: any("connection closed" in line for line in lines()))
    assert "no point at 9999" in lines()[-2]


def test_commands_that_the_greeting_suggests_work(demo):
    lines = [line for line in demo.log().splitlines() if line.startswith("  outstation ")]
    assert len(lines) == 2
    for line in lines:
        result = outstation(*shlex.split(line)[1:])
        assert result.returncode == 0, result.stderr


def test_greeting_suggests_a_probe_that_is_let_in_and_understood(tmp_path):
    groups = [{"name": "main", "masters": ["127.0.0.2", "10.1.0.0/24"]}]
    config = {
        "stations": [{"name": "bay", "points": [{"ioa": 1, "type": "SP"}]}],
        "links": [
            {"name": "centres", "listen": "127.0.0.1:0", "redundancy_groups": groups},
            {"name": "line", "protocol": "iec101", "port": "pty:line", "link_address": 3},
            {"name": "narrow", "listen": "127.0.1.1:0", "ioa_size": 2, "allow": ["127.0.0.1"]},
        ],
    }
    (file := tmp_path / "site.yaml").write_text(json.dumps(config))
    assert "  group main: 127.0.0.2, 10.1.0.0/24\n" in outstation("check", str(file)).stdout
    with running(tmp_path, file) as daemon:
        until(lambda: "outstation probe" in daemon.log())
        [line] = [line for line in daemon.log().splitlines() if "outstation probe" in line]
        assert outstation(*shlex.split(line)[1:]).returncode == 0
        assert "line, link address 3  (line)" in daemon.log()


def test_ready_file_names_stations_and_addresses(demo):
    assert demo.ready.keys() == {"stations", "links", "mqtt", "http"}
    assert (demo.ready["stations"], demo.get("/readyz")[0]) == (["demo"], 200)


def test_list_is_served_simulated_with_a_log_of_json(tmp_path):
    (tmp_path / "bay1.csv").write_text("name,ioa,type\nflow,7,ME\n")
    flags = ("--simulate", "--rate", "50", "--log-format", "json")
    with running(tmp_path, tmp_path / "bay1.csv", *flags) as daemon:
        assert daemon.ready["stations"] == ["bay1"]
        with Master104(daemon.address()) as master:
            assert len({master.expect(ioa=7, cause=SPONTANEOUS).value for _ in range(3)}) > 1
        assert daemon.stop() == 0
    assert not daemon.ready_file.exists()
    assert [json.loads(line)["event"] for line in daemon.log().splitlines()][-1] == "stopped"


@pytest.mark.parametrize("flag", ["--listen", "--http", "--mqtt-listen"])
def test_port_in_use_gives_one_clear_message(flag):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        taken = f"127.0.0.1:{holder.getsockname()[1]}"
        flags = {"--listen": FREE, "--http": FREE, "--mqtt-listen": FREE, flag: taken}
        words = [word for pair in flags.items() for word in pair]
        result = outstation("run", "--log-level", "warning", *words)
    (message,) = result.stderr.splitlines()
    assert (result.returncode, taken in message, "in use" in message) == (1, True, True)


@pytest.mark.parametrize(
    "words", [["missing.csv"], ["--listen", "nowhere:x"], ["--ready-file", "no/such/folder"]]
)
def test_mistake_exits_with_2_and_names_it(tmp_path, words):
    result = outstation("run", *words, cwd=tmp_path)
    assert (result.returncode, words[-1] in result.stderr) == (2, True)
    assert "Traceback" not in result.stderr
