import pytest

from tests.support.mqtt import MqttClient


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("peers")


@pytest.fixture
def process(broker):
    """The other side: it sets points, and hears commands and states."""
    with MqttClient(broker.url, "outstation/#") as client:
        yield client
