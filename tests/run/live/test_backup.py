"""A pilot over Mosquitto is changed, saved while it runs, and goes on from that backup on another host."""

import io
import json
import shlex
import tarfile

import pandas as pd
import pytest
import yaml

from peerwatt import InputError, Results
from peerwatt._run.live.restore import restore
from peerwatt_broker.server.mosquitto import find_mosquitto
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close
from support.live import Listener, LiveRun
from support.markets import command, community, invoke, wait_for, write
from support.metering import settled
from support.needs import need
from support.pilot import Pilot

FLAT = {"name": "flat", "load": 2.0}
ENGINE = """
class Engine:
    def bounds(self, slot):
        return 0.0, 10.0

    def respond(self, slot, price):
        return (price - 0.12) / 0.02
"""


def test_a_backup_of_a_changed_pilot_goes_on_elsewhere_with_its_guest(tmp_path, monkeypatch):
    need(find_mosquitto(), "Mosquitto is not installed")
    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir()
    (here / "load.csv").write_text("time,kW\n2024-06-01 12:00,3\n2024-06-01 13:00,3\n")
    (here / "engine.py").write_text(ENGINE)
    agent = {"format": 1, "invitation": "engine.invitation.json", "python": "engine.py:Engine"}
    (here / "engine.yaml").write_text(yaml.safe_dump(agent))
    contents = community([FLAT], privacy="sealed", market={"silence_seconds": 5})
    sales = "SELECT count(*) FROM contracts WHERE seller = 'engine' AND buyer = 'mill' AND slot >= ?"

    def sold(folder, since=0):
        with Ledger(folder) as ledger:
            return ledger.value(sales, since)

    with LiveRun(here, contents, "--pace", 14400, "--until-stopped") as live:
        monkeypatch.setenv("XDG_STATE_HOME", live.environment["XDG_STATE_HOME"])
        invitation = live.invite("engine")
        live.start("engine", command("agent", "engine.yaml"))
        write(here, contents | {"members": [{"name": "mill", "load": {"file": "load.csv"}}]})
        assert "mill joins; flat leaves" in invoke("change")
        wait_for(lambda: sold(live.results), "a sale to the member that joined")
        with pytest.raises(InputError, match="the name mill is taken"):
            invoke("invite", "mill", "--connection-kw", 5)

        home = invitation["home"]
        prices = [{"start": "2024-06-01T00:00:00Z", "end": "2024-12-01T00:00:00Z", "value": 0.05}]
        with Listener(home["devices"]) as supplier:
            supplier.say(home["root"] + "prices", json.dumps({"export_price": prices}), retain=True)
        (here / "ca.pem").write_text(home["devices"]["ca_certificate"])
        monkeypatch.setenv("SSL_CERT_FILE", str(here / "ca.pem"))
        url = "mqtts://{username}:{password}@{host}:{port}".format(**home["devices"])
        assert "export_price is 0.05" in invoke("prices", "--broker", url, "--topic", home["root"] + "prices")

        invoke("backup", tmp_path / "pilot.tar.gz")
        with pytest.raises(InputError, match="is running on this host"):
            invoke("restore", tmp_path / "pilot.tar.gz", "--out", tmp_path / "too-soon")
        lost = sold(live.results) + 3
        wait_for(lambda: sold(live.results) >= lost, "slots that the backup lacks")
        assert live.stop() in (0, 3), live.log("run")
        reached = Results(live.results).summary["slots"]

        (here / "load.csv").unlink()
        monkeypatch.setenv("XDG_STATE_HOME", str(there / "state"))
        live.environment["XDG_STATE_HOME"] = str(there / "state")
        printed = invoke("restore", tmp_path / "pilot.tar.gz", "--out", there / "run")
        with Ledger(there / "run") as ledger:
            saved = ledger.next_slot
        live.launcher = live.start("again", command(*shlex.split(printed.splitlines()[1])[4:]))
        wait_for(lambda: sold(there / "run", reached) >= 2, "sales on the other host")
        assert live.stop() in (0, 3), live.log("again")

    before, after = Results(live.results), Results(there / "run")
    assert_books_close(after)
    assert 0 < saved < reached
    kept = before.dispatch[before.dispatch.time < before.grid.time[saved]]
    assert after.dispatch.head(len(kept)).equals(kept)
    assert after.summary["changes"] == before.summary["changes"]
    assert (tmp_path / "pilot.tar.gz").stat().st_mode & 0o777 == 0o600
    assert not (tmp_path / "too-soon").exists()


def test_a_damaged_backup_restores_nothing_and_a_backup_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    pilot = Pilot(tmp_path, community([FLAT], slots=3))
    pilot.until_slot(1)
    invoke("backup", tmp_path / "backup", "--run", pilot.folder.path)
    with pytest.raises(InputError, match="never overwritten"):
        invoke("backup", tmp_path / "backup", "--run", pilot.folder.path)
    whole, stray = (tmp_path / "backup").read_bytes(), io.BytesIO()
    with tarfile.open(fileobj=stray, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("../outside"))

    for damaged in (whole[:-4], whole[: len(whole) // 2], whole[:-6] + b"x" * 6, b"text", stray.getvalue()):
        with pytest.raises(InputError, match=r"damaged|not a backup"):
            restore(io.BytesIO(damaged), tmp_path / "restored")
        assert not (tmp_path / "restored").exists()
    with pytest.raises(InputError, match="never overwritten"):
        restore(io.BytesIO(whole), pilot.folder.path)
    assert restore(io.BytesIO(whole), tmp_path / "restored")[0].slots == 1


def test_a_restored_run_knows_what_it_has_billed(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    pilot = Pilot(tmp_path, community([{"name": "flat", "load": 2.0}], slots=4))
    pilot.until_slot(3)
    readings = pd.DataFrame({"flat": -2.0}, pd.date_range("2024-06-01", periods=48, freq="h", tz="UTC"))
    settled(pilot.folder.path, tmp_path, readings, final=True)
    invoke("backup", tmp_path / "backup", "--run", pilot.folder.path)
    invoke("restore", tmp_path / "backup", "--out", tmp_path / "restored")

    corrected = settled(tmp_path / "restored", tmp_path, readings * 1.5, final=True)
    assert (corrected.summary["number"], corrected.summary["corrects"]) == (2, 1)
