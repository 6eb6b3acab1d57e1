"""Runs Home Assistant, with its own Python: `python run_home_assistant.py FOLDER`.

It sets up what `configuration.yaml` names, and none of the default integrations, some of which call on the
internet. It adds the MQTT integration through the dialog that a user sees, with the answers in `mqtt.json`.
Then it copies `sensors.json` into its states, and its states into `states.json`, until it is ended.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, core_config, loader
from homeassistant import config as config_files
from homeassistant.setup import async_setup_component


async def add_mqtt(hass, answers):
    flows, options = hass.config_entries.flow, hass.config_entries.options
    prefix = answers.pop("discovery_prefix", None)
    form = await flows.async_init("mqtt", context={"source": "user"})
    done = await flows.async_configure(form["flow_id"], answers)
    assert done["type"] == "create_entry", done
    if prefix:
        form = await options.async_init(done["result"].entry_id)
        done = await options.async_configure(form["flow_id"], {"discovery_prefix": prefix})
        assert done["type"] == "create_entry", done


async def main(folder):
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = await config_files.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    assert await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])

    from homeassistant.components.network import util

    # It would find its address by aiming a socket at a public one.
    util.async_get_source_ip = lambda _: "127.0.0.1"
    assert await async_setup_component(hass, "homeassistant", config)
    await core_config.async_process_ha_core_config(hass, config["homeassistant"])
    for domain in ("http", "mqtt", "automation"):
        assert await async_setup_component(hass, domain, config), domain
    await hass.async_start()
    await add_mqtt(hass, json.loads((folder / "mqtt.json").read_text()))
    while True:
        for entity, state in json.loads((folder / "sensors.json").read_text()).items():
            hass.states.async_set(entity, state)
        states = {each.entity_id: each.state for each in hass.states.async_all()}
        (folder / "states.new").write_text(json.dumps(states))
        (folder / "states.new").replace(folder / "states.json")
        await asyncio.sleep(0.2)


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    logging.getLogger("homeassistant.util.loop").setLevel(logging.ERROR)
    asyncio.run(main(Path(sys.argv[1])))
