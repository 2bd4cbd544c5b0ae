"""No password or token shows anywhere, whether things go well or badly."""

import pytest

from outstation.config import ConfigError, load
from tests.support.daemon import FREE, outstation, running, until
from tests.support.daemon_bay import config
from tests.support.mqtt import Mosquitto, MqttClient

PASSWORD, WRONG, TOKEN = "secret-password", "secret-mistake", "secret-token"
PATHS = "/", "/metrics", "/readyz", "/api/status", "/api/links", "/api/stations"


def test_a_running_daemon_shows_none(tmp_path):
    def secured(password):
        url = broker.url.replace("//", f"//plant:{password}@")
        return config(mqtt={"url": url}, http={"listen": FREE, "token": TOKEN}, state_dir="state")

    with (
        Mosquitto(tmp_path, users={"plant": PASSWORD}) as broker,
        running(tmp_path, secured(PASSWORD), "--log-level", "debug", "--trace") as daemon,
        MqttClient(broker.url, "#", username="plant", password=PASSWORD) as client,
    ):
        client.take("outstation/_daemon/outstation")
        shown = [daemon.ready_file.read_text()]
        assert daemon.reload(secured(WRONG))
        until(lambda: "refuses the user" in daemon.get("/readyz")[1].lower())
        assert not daemon.reload(secured(WRONG) | {"http": {"token": [TOKEN]}})
        shown += [daemon.get(path)[1] for path in PATHS]
        shown += [daemon.log(), *map(str, client.messages)]
        shown += [str(file.read_bytes()) for file in tmp_path.glob("state/*")]
    assert "secret-" not in "".join(shown)


MISTAKES = [
    "mqtt: {url: 'mqtt://plant:secret-1@broker:port'}",
    "mqtt: {url: 'http://plant:secret-1@broker'}",
    "mqtt: {url: 'plant:secret-1@broker'}",
    "mqtt: {url: 'mqtt://plant:secret-1/x@broker'}",
    "mqtt: 'mqtt://plant:secret-1@broker'",
    "mqtt: {username: plant, pasword: secret-1}",
    "mqtt: {username: plant, password: [secret-1]}",
    "mqtt: {username: plant, password: secret-1, password: secret-2}",
    "mqtt: {username: plant, password:secret-1}",
    "mqtt:\n  username: plant\n  password: 'secret-1\n",
    "mqtt:\n  username: plant\n  password: *secret-1\n",
    "mqtt:\n  username: plant\n  password: !secret-1\n",
    "mqtt:\n  username: plant\n  password: @secret-1\n",
    "http: {token: {secret-1: 2}}",
]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_bad_file_is_not_quoted_where_it_holds_one(tmp_path, mistake):
    file = tmp_path / "site.yaml"
    file.write_text(mistake)
    with pytest.raises(ConfigError) as refusal:
        load(file)
    assert "secret-" not in str(refusal.value)


def test_a_bad_flag_is_not_quoted_with_one():
    done = outstation("run", "--mqtt", "mqtt://plant:secret-1@broker:port")
    assert done.returncode == 2
    assert "secret-" not in done.stdout + done.stderr
