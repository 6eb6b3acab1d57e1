"""A live community in containers, with its coordinator and a guest outside them, over TLS."""

import shutil
import subprocess
import urllib.request

import pytest

from peerwatt import Results
from peerwatt_broker.server.local import free_port
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close
from support.containers import Project
from support.markets import command, community, wait_for, write
from support.needs import ROOT

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


def test_a_pilot_takes_a_guest_and_goes_on_after_a_stop(tmp_path, request):
    shutil.copytree(ROOT / "agents" / "examples", tmp_path, dirs_exist_ok=True)
    file = write(tmp_path, community([{"name": "flat", "load": 2.0}], slots=200))

    def start(*arguments):
        process = subprocess.Popen(command(*arguments), cwd=tmp_path)
        request.addfinalizer(lambda: (process.kill(), process.wait()))
        return process

    def sales():
        with Ledger(project.run_folder) as ledger:
            return ledger.value("SELECT count(*) FROM contracts WHERE seller = 'engine' AND buyer = 'flat'")

    def in_broker(*arguments):
        return project.compose("exec", "-T", "broker", *arguments)

    def dashboard_answers():
        [binding] = project.containers()["dashboard"].ports["8000/tcp"]
        try:
            return urllib.request.urlopen(f"http://127.0.0.1:{binding['HostPort']}/health", timeout=30).status
        except OSError:
            return None

    options = ["--pace", "1200", "--listen", f"127.0.0.1:{free_port()}", "--remote-coordinator"]
    with Project.of(file, *options) as project:
        project.up()
        (tmp_path / "coordinator.json").write_text(in_broker("cat", "coordinator.json"))
        start("coordinator", "coordinator.json")
        wait_for(lambda: b" running" in project.containers()["broker"].logs(), "the broker", 300)
        invitation = in_broker("peerwatt", "invite", "engine", "--connection-kw=10", "--out=-")
        (tmp_path / "engine.invitation.json").write_text(invitation)
        guest = start("agent", "engine.yaml")
        wait_for(sales, "a trade with the guest", 300)
        assert wait_for(dashboard_answers, "the dashboard", 300) == 200

        project.compose("stop", "--timeout=120")
        exits = {name: each.attrs["State"]["ExitCode"] for name, each in project.containers().items()}
        assert exits == dict.fromkeys(exits, 0)
        folder, sold = project.run_folder, sales()
        assert Results(folder).bills.set_index("agent").amount["engine"] < 0

        project.up()
        wait_for(lambda: sales() > sold, "a trade after the restart", 300)
        in_broker("peerwatt", "revoke", "engine")
        assert guest.wait(120) == 1
        project.compose("stop", "--timeout=120", "results")

    assert list((tmp_path / "results").iterdir()) == [folder]
    assert_books_close(Results(folder))
    assert project.leftovers() == []


@pytest.mark.drill
def test_an_attached_member_trades_with_those_in_containers(tmp_path, request):
    shutil.copytree(ROOT / "agents" / "examples", tmp_path, dirs_exist_ok=True)
    members = [{"name": "flat", "load": 2.0}, {"name": "engine", "attached": True, "connection_kw": 10}]
    file = write(tmp_path, community(members, market={"fees": {"imports": 0.04}}))

    def sales():
        with Ledger(project.run_folder) as ledger:
            return ledger.value("SELECT count(*) FROM contracts WHERE seller = 'engine' AND buyer = 'flat'")

    with Project.of(file, "--pace", "1200", "--listen", f"127.0.0.1:{free_port()}") as project:
        assert "engine" not in project.up().containers()
        wait_for(lambda: b" running" in project.containers()["broker"].logs(), "the broker", 300)
        invitation = project.compose("exec", "-T", "broker", "peerwatt", "invite", "engine", "--out=-")
        (tmp_path / "engine.invitation.json").write_text(invitation)
        home = subprocess.Popen(command("agent", "engine.yaml"), cwd=tmp_path)
        request.addfinalizer(lambda: (home.kill(), home.wait()))
        wait_for(lambda: sales() > 1, "trades with the home", 300)
        project.compose("stop", "--timeout=120")

    results = Results(project.run_folder)
    assert results.bills.set_index("agent").amount["engine"] < 0
    assert results.summary["figures_left_out"] is None
    assert_books_close(results)
