"""A pilot in containers: its processes die and come back, it is changed, and it is restored from a backup."""

import pytest

from peerwatt import Results
from peerwatt_broker.server.local import free_port
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close
from support.containers import Project
from support.markets import community, wait_for, write

pytestmark = [pytest.mark.drill, pytest.mark.timeout(1800)]

KILL = """
import os, pathlib
for path in pathlib.Path("/proc").glob("[0-9]*/cmdline"):
    if int(path.parent.name) not in (1, os.getpid()) and {word!r} in path.read_text():
        os.kill(int(path.parent.name), {signal})
"""


def test_a_pilot_in_containers_heals_changes_and_is_restored(tmp_path):
    contents = community([{"name": "flat", "load": 2.0}], market={"silence_seconds": 10})
    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir()
    there.mkdir()
    options = ["--pace", "3600", "--until-stopped", "--listen", f"127.0.0.1:{free_port()}"]

    def cleared(project, name):
        with Ledger(project.run_folder) as ledger:
            return ledger.value("SELECT count(*) FROM dispatch WHERE agent = ? AND status = 'cleared'", name)

    def goes_on(project, name="flat"):
        before = cleared(project, name)
        wait_for(lambda: cleared(project, name) > before + 1, f"slots with {name}", 300)

    with Project.of(write(here, contents), *options) as project:
        project.up()
        goes_on(project)
        for service, word, signal in (
            ("flat", "_compose.part", 9),
            ("coordinator", "_compose.part", 15),
            ("recorder", "_compose.part", 9),
            ("broker", "mosquitto.conf", 15),
        ):
            container = project.containers()[service]
            container.exec_run(["python", "-c", KILL.format(word=word, signal=signal)], detach=True)
            wait_for(lambda name=service: project.containers()[name].attrs["RestartCount"], service, 300)
            goes_on(project)

        project.compose("exec", "-T", "broker", "peerwatt", "invite", "guest", "--connection-kw=5", "--out=-")
        changed = contents | {"members": [{"name": "mill", "load": 3.0}]}
        write(here, changed)
        assert "mill joins; flat leaves" in project.operator("change").decode()
        Project.of(here / "community.yaml", *options)
        project.up()
        goes_on(project, "mill")
        backup = project.operator("backup", "-")

    with Project.of(write(there, changed), *options) as project:
        assert b"Restored" in project.operator("restore", "-", given=backup)
        project.up()
        goes_on(project, "mill")
        assert "out of the market" in project.compose("exec", "-T", "broker", "peerwatt", "revoke", "guest")
        project.compose("stop", "--timeout=120")

    results = Results(project.run_folder)
    assert_books_close(results)
    assert (results.bills.set_index("agent").amount[["flat", "mill"]] > 0).all()
