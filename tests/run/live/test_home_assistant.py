"""The manual's recipe, as it is written, against the real Home Assistant: `make test-home-assistant`."""

import json
import os
import re
import shutil
import signal
from pathlib import Path

import pytest
import yaml

from peerwatt_broker.disk import write_atomically
from peerwatt_broker.server.local import free_port
from support.live import LiveRun, own_broker
from support.markets import command, community, wait_for
from support.needs import ROOT, need_mosquitto

pytestmark = pytest.mark.home_assistant
EXAMPLES = ROOT / "agents" / "examples"
PAGE = (ROOT / "docs" / "how-to" / "home-assistant-and-evcc.md").read_text("utf-8")
SENSORS = {"sensor.house_power": "4500", "sensor.pv_power": "500.0", "sensor.battery_level": "90"}


class HomeAssistant:
    def __init__(self, run, python, broker, root):
        self.folder = folder = run.folder / "assistant"
        (folder / "packages").mkdir(parents=True)
        package = (EXAMPLES / "home-assistant" / "peerwatt.yaml").read_text()
        (folder / "packages" / "peerwatt.yaml").write_text(package.replace('root: ""', f'root: "{root}"'))
        lines = re.search(r"```yaml\n(homeassistant:.*?)```", PAGE, re.S)[1]
        loopback = f"http: {{server_host: 127.0.0.1, server_port: {free_port()}}}\n"
        (folder / "configuration.yaml").write_text(lines + loopback)
        settings = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        answers = {key: broker[key] for key in ("port", "username", "password")} | {"broker": broker["host"]}
        if root:
            (folder / "ca.pem").write_text(broker["ca_certificate"])
            settings |= {"set_ca_cert": "custom", "certificate_file": str(folder / "ca.pem")}
            answers["discovery_prefix"] = root + "homeassistant"
        (folder / "mqtt.json").write_text(json.dumps(answers | {"other_settings": settings}))
        self.sense()
        self._run = run
        self._process = run.start("assistant", [python, ROOT / "tests/support/run_home_assistant.py", folder])

    def sense(self, **changes):
        sensors = SENSORS | {f"sensor.{name}": state for name, state in changes.items()}
        write_atomically(self.folder / "sensors.json", json.dumps(sensors))

    def shows(self, **expected):
        """Waits until the agent's sensors have these states, and returns them all."""

        def states():
            assert self._process.poll() is None, self._run.log("assistant")
            path = self.folder / "states.json"
            found = json.loads(path.read_text()) if path.exists() else {}
            found = {name.removeprefix("sensor.peerwatt_home_"): state for name, state in found.items()}
            return found if expected.items() <= found.items() else None

        return wait_for(states, str(expected))


@pytest.mark.parametrize("whose_broker", ["the home's", "the community's"])
def test_the_recipe_works_as_written(tmp_path, whose_broker):
    need_mosquitto()
    python = os.environ.get("PEERWATT_HOME_ASSISTANT")
    if not python:
        pytest.skip("run `make test-home-assistant`, which installs Home Assistant")
    supplier = {"import_price": 0.3, "export_price": 0.1}
    contents = community([{"name": "roof", "pv": 2.0}], slots=300, external_grid=supplier)
    with own_broker(tmp_path) as broker, LiveRun(tmp_path, contents, "--pace", 720) as run:
        topics = run.invite("home")["home"]
        path = Path(shutil.copy(EXAMPLES / "home-assistant.yaml", tmp_path))
        agent_file = yaml.safe_load(path.read_text())
        if whose_broker == "the home's":
            agent_file["home"]["broker"] = broker
            assistant = HomeAssistant(run, python, broker | {"username": "house"}, "")
        else:
            del agent_file["home"]["broker"]
            assistant = HomeAssistant(run, python, topics["devices"], topics["root"])
        path.write_text(yaml.safe_dump(agent_file))
        agent = run.start("home", command("agent", path))

        # No sensor has changed since before the agent started.
        shown = assistant.shows(mode="market", set_point="-1.0", battery_set_point="3.0")
        assert [float(shown[key]) for key in ("buy_price", "sell_price", "tariff")] == pytest.approx(
            [0.1, 0.1, 0], abs=1e-3
        )
        assert float(shown["bill"]) > 0

        assistant.sense(house_power="unavailable", pv_power="5000")
        assistant.shows(mode="alone", set_point="10.0", feed_in_limit="10.0")
        assistant.sense(house_power="1000", pv_power="5000", battery_level="20")
        assistant.shows(mode="market", set_point="1.0", battery_set_point="-3.0")

        # An agent that hangs leaves no will, and Home Assistant lets its sensors expire.
        agent.send_signal(signal.SIGSTOP)
        try:
            assistant.shows(mode="unavailable", set_point="unavailable")
        finally:
            agent.send_signal(signal.SIGCONT)
        assistant.shows(mode="market")
        agent.kill()
        assistant.shows(set_point="unavailable")

    assert not re.findall(
        r"(?:ERROR|WARNING):homeassistant\.(?:helpers|components\.(?:sensor|mqtt\.)).*", run.log("assistant")
    )
