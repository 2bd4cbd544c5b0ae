"""c104, which is built on lib60870, as master of the demo."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.peers.demo import ADDRESS, INTERROGATED
from tests.support.daemon import running

pytest.importorskip("c104")


def read_until(master, **wanted):
    lines = []
    for line in master.stdout:
        lines.append(json.loads(line))
        if wanted.items() <= lines[-1].items():
            return lines
    raise AssertionError(f"c104 ended without {wanted}")


def test_c104_interrogates_operates_a_breaker_and_gets_an_event(folder, broker, process):
    breaker, target = ADDRESS["feeder1_breaker"], ADDRESS["voltage_target"]
    with running(folder, None, "--mqtt", broker.url) as demo:
        script = Path(__file__).with_name("c104_master.py")
        arguments = map(str, (script, demo.address()[1], ADDRESS["feeder1_breaker_cmd"]))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, *arguments], **pipes) as master:
            *points, _ = read_until(master, operated=True)
            process.publish("outstation/demo/set/voltage_target", "20.5")
            read_until(master, ioa=target, cause=3, value=20.5)
        assert master.returncode == 0

        assert {point["ioa"] for point in points if point["cause"] == 20} == INTERROGATED
        positions = [(each["cause"], each["value"]) for each in points if each["ioa"] == breaker]
        assert positions == [(20, "ON"), (11, "INTERMEDIATE"), (11, "OFF")]
        process.expect("outstation/demo/command/feeder1_breaker_cmd", phase="execute", value="off")
        process.expect("outstation/demo/state/feeder1_breaker", value="off")
