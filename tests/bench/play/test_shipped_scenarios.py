"""Each one passes with a correct master, and fails with one that has that very flaw."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from outstation.bench.play.scenario import shipped
from tests.support.bench import ControlCentre, cli, stations

FLAWS = {
    "end-of-initialisation": ("interrogates only once", "the master interrogates the station"),
    "silence": ("never comes back", "the master comes back"),
    "skipped-sequence": ("ignores sequence numbers", "the master closes the connection"),
    "switch-over": ("has no standby", "the master starts the standby connection"),
    "avalanche": ("falls behind", "the master acknowledges every event"),
}
ROWS = [{"ioa": 100 + n, "type": "ME_NC"} for n in range(20)]
GROUP = {"redundancy_groups": [{"name": "centre"}]}
CONFIG = stations(
    ROWS, **{f"{name}-{kind}": GROUP for name in FLAWS for kind in ("correct", "flawed")}
)


def play(daemon, tmp_path, name, flaw, *flags):
    """The exit status, and the steps that failed."""
    station, report = f"{name}-{'flawed' if flaw else 'correct'}", tmp_path / "report.xml"

    def cut_off():
        lines = [it for it in daemon.log().splitlines() if station in it and "kind=silence" in it]
        return bool(lines) and "fault injected" in lines[-1]

    sources = ("127.0.0.2", "127.0.0.3") if name == "switch-over" else (None,)
    with ControlCentre(daemon.address(station), sources, flaw, cut_off):
        flags = ("--station", station, "--junit", report, "--mqtt", daemon.mqtt, *flags)
        result = cli("play", name, *flags)
    print(result.out, result.err)
    failed = ElementTree.parse(report).findall(".//testcase[failure]")
    return result.status, [case.get("name").partition(": ")[2] for case in failed]


@pytest.mark.parametrize("name", FLAWS)
def test_a_correct_master_passes(daemon, tmp_path, name):
    assert play(daemon, tmp_path, name, None) == (0, [])


@pytest.mark.parametrize("name", FLAWS)
def test_a_master_with_the_flaw_fails(daemon, tmp_path, name):
    flaw, step = FLAWS[name]
    status, failed = play(daemon, tmp_path, name, flaw, "--within", "1s")
    assert status == 1
    assert step in failed


def test_the_help_the_manual_and_the_folder_name_them_all():
    root = Path(__file__).parents[3]
    help_text = "".join(cli("play", "--help").out.split())
    assert shipped().keys() == FLAWS.keys()
    for name in FLAWS:
        assert name in help_text
        assert f"| `{name}` |" in (root / "docs/testing.md").read_text(encoding="utf-8")
        assert (root / "scenarios" / f"{name}.yaml").is_file()
