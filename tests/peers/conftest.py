import pytest

from tests.support.mqtt import Mosquitto, MqttClient


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("peers")


@pytest.fixture(scope="module")
def broker(folder):
    with Mosquitto(folder) as broker:
        yield broker


@pytest.fixture
def process(broker):
    """The other side: it sets points, and hears commands and states."""
    with MqttClient(broker.url, "outstation/#") as client:
        yield client
