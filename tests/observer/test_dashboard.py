"""The dashboard, in a real browser."""

import contextlib
import csv
import json
import re
import shutil
import subprocess

import httpx
import pandapower
import pytest
from playwright.sync_api import expect

from peerwatt._loader.community_file import load
from peerwatt._results.audit import report_on
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.errors import InputError
from support.browser import PATIENCE_MS, chromium, session
from support.markets import cli, command, community, street, write
from support.stepped import SteppedRun

HOSTILE = """=1+1"'</script><img src=x onerror="document.title='broken'"><b>%{x}"""


def hamlet(folder):
    """A roof whose midday power would overload the line. Every label of the grid is hostile."""
    net = pandapower.create_empty_network()
    buses = [pandapower.create_bus(net, 0.4, name=f"{HOSTILE} {number}") for number in range(3)]
    pandapower.create_ext_grid(net, buses[0])
    for start in (0, 1):
        pandapower.create_line_from_parameters(net, start, start + 1, 0.05, 0.2, 0.08, 0, 0.03, name=HOSTILE)
    pandapower.to_json(net, str(folder / "grid.json"))
    battery = {"capacity_kwh": 4, "power_kw": 1, "soc": 0.25, "charge_efficiency": 1.0}
    members = [
        {"name": "roof", "bus": 2, "pv": [5.0, 30.0, 8.0], "battery": battery},
        {"name": "constructor", "bus": 1, "load": 2.0},
    ]
    return write(folder, community(members, slots=3, market={"window_slots": 1}, grid={"file": "grid.json"}))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return hamlet(tmp_path_factory.mktemp("hamlet"))


@pytest.fixture(scope="module")
def results(source):
    with SteppedRun(source, source.parent / "run") as run:
        return run.finish()


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@contextlib.contextmanager
def served(folder, *options):
    with subprocess.Popen(
        command("view", folder, "--port", 0, *options), stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()
    assert server.returncode == 0


def test_the_report_works_offline_and_the_slider_moves_through_the_day(browser, results, tmp_path):
    alone = shutil.copy(results.folder / "report.html", tmp_path / "alone.html")
    with session(browser, alone.as_uri(), offline=True, timezone_id="Asia/Tokyo") as page:
        expect(page.locator("#state")).to_have_text("Cleared within the grid's limits")
        expect(page.locator("#moment")).to_have_text("1 Jun, 13:00")
        assert page.locator("#before .breach").count() == 2
        assert page.locator("#after .breach").count() == 0
        for chart in ("prices", "limits", "negotiation", "member"):
            expect(page.locator(f"#{chart} .scatterlayer .trace").first).to_be_attached()
        expect(page.locator("#flows")).to_contain_text("roof → constructor: 6.0 kWh")
        expect(page.locator("#audit")).to_contain_text("Whoever runs the broker")

        page.locator("#slider").press("Home")
        expect(page.locator("#moment")).to_have_text("1 Jun, 12:00")
        assert page.locator("#before .breach").count() == 0
        bill = f"{results.bills.set_index('agent').amount['roof']:.2f}".replace("-", "−")
        roof = page.locator("#members tbody tr", has_text="roof").locator("td")
        alone, gain = (f"{each:.2f}".replace("-", "−") for each in results.members.iloc[0, 2:])
        assert roof.all_inner_texts() == ["roof", "finished", "4.0", "50 %", bill, alone, gain]
        expect(page.locator("#tiles")).to_contain_text("1 worse off")
        expect(page.locator("#gain-notes")).to_contain_text("set rent: returned")

        page.select_option("#flow-period", "slot")
        expect(page.locator("#flow-story")).to_contain_text("2.0 kW of 4.0 kW")
        page.get_by_role("button", name="constructor").click()
        expect(page.locator("#member-name")).to_have_text("constructor")
        page.get_by_role("button", name="Play").click()
        expect(page.locator("#moment")).not_to_have_text("1 Jun, 12:00")


def test_on_a_phone_nothing_overflows_and_hostile_labels_stay_text(browser, source, results, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "copy")
    with Ledger(folder, writable=True) as ledger:
        with ledger.db as db:
            db.execute("UPDATE slots SET problem = ?, note = ?", (HOSTILE, HOSTILE))
            db.execute("INSERT INTO transfers VALUES (1, 'roof', ?, ?, 1)", (HOSTILE, HOSTILE))
        ledger.add_figures([("roof", 0, {f"{HOSTILE}_kw": [1, 2, 3]})])
        report_on(load(source), ledger, folder)

    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
    with session(browser, (folder / "report.html").as_uri(), **phone) as page:
        for place in ("#after", "#feeder-story", "#problems", "#members", "#member-bill", "#member .legend"):
            expect(page.locator(place)).to_contain_text(HOSTILE)
        assert page.locator("img").count() == 0
        assert page.title() == "street · Peerwatt"
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_live_run_updates_the_page_by_itself(browser, source, tmp_path):
    with served(tmp_path / "run", "--wait") as url, session(browser, url) as page:
        expect(page.locator("#state")).to_have_text("Waiting for the market to start")
        with SteppedRun(source, tmp_path / "run") as run:
            run.until_closed(1)
            expect(page.locator("#moment")).to_have_text("1 Jun, 12:00")
            expect(page.locator("#state")).to_contain_text("Live")
            expect(page.locator("#member-story")).to_contain_text("2 of 2 online")

            run.simulation.network.kill("constructor")
            run.until("SELECT 1 FROM presence WHERE state = 'offline'")
            expect(page.locator("#members tr", has_text="constructor")).to_contain_text("offline")

            run.simulation.start("constructor")
            run.until_closed(2)
            expect(page.locator("#moment")).to_have_text("1 Jun, 13:00")
            run.finish()
        expect(page.locator("#state")).to_have_text("Cleared within the grid's limits")
        expect(page.locator("#slider")).to_have_attribute("max", "2")
        expect(page.locator("#audit")).to_contain_text("The coordinator")

        assert url.startswith("http://127.0.0.1:")
        assert httpx.get(url + "data", headers={"Host": "elsewhere.example"}, timeout=120).status_code == 403


def test_opened_to_others_it_requires_a_token(results):
    with served(results.folder, "--host", "0.0.0.0") as url:
        port, token = re.fullmatch(r"http://localhost:(\d+)/\?token=(.{32})", url).groups()
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as client:
            for path in ("/", "/data", "/audit", "/data?token=wrong", "/data?token=é", "/docs"):
                assert client.get(path).status_code == 401
            assert client.get("/health").text == "ok"
            assert client.get("/data", headers={"Authorization": f"Bearer {token}"}).status_code == 200

            assert client.get("/", params={"token": token}).headers["Location"] == "/"
            assert client.get("/data").json()["summary"] == json.loads(json.dumps(results.summary))

            taken = cli("view", results.folder, "--port", port)
            assert taken.returncode == 1
            assert "choose another --host or --port" in taken.stderr


@pytest.mark.parametrize("text", ["<b>x</b>", 'a"b', "a'b", "=1+1", "-1", "@x"])
def test_names_with_markup_quotes_or_a_formula_are_refused(text):
    member = {"name": "a", "load": 1.0}
    for contents in (
        street(name=text),
        street(currency=text),
        community([member | {"name": text}]),
        community([member | {"kind": text}]),
    ):
        with pytest.raises(InputError):
            load(contents)


def test_a_grid_label_that_is_a_formula_stays_text_in_the_csv_files(source, tmp_path):
    with SteppedRun(source, tmp_path / "run", policy="none") as run:
        folder = run.finish().folder
    cells = [
        cell
        for path in folder.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    ]

    assert any(HOSTILE in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
