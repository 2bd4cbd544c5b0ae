import logging
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.mqtt import Mosquitto

settings.register_profile(
    "quick",
    max_examples=60,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """A Mosquitto for the tests of one module."""
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture
def logged(caplog):
    """The keys of each line that is logged in this process, and its `log_level`."""
    entries, handler = [], logging.Handler()
    handler.emit = lambda line: entries.append({**line.keys, "log_level": line.levelname.lower()})
    caplog.set_level(logging.INFO, "outstation")
    logging.getLogger("outstation").addHandler(handler)
    yield entries
    logging.getLogger("outstation").removeHandler(handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _without_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _without_skips_in_ci((yield))


def _without_skips_in_ci(report):
    if report.skipped and os.environ.get("OUTSTATION_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skipped test: {report.longrepr}"
    return report
