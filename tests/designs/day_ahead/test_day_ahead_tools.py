"""A day-ahead market over MQTT, and under the tools that serve every design."""

import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._results.audit import audit_run
from peerwatt._results.comparison import compare, row_of
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.messages.day_ahead import PRICE_PARTS
from support.browser import report_of
from support.day_ahead import congested, gaps, run_study
from support.markets import simulate, write
from support.promise import assert_promise


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pool")
    rules = {"carbon": {"price": 0.01}, "certificates": {"penalty": 0.02}, "reserve": {"load_share": 0.05}}
    contents = congested(folder, slots=4, load=[70.0, 80.0, 100.0, 110.0], **rules)
    contents["members"][2]["quota"] = {"required": 0.2}
    return write(folder, contents)


@pytest.fixture(scope="module")
def results(source):
    return peerwatt.run(source, out=source.parent / "run")


def test_separate_processes_reach_the_optimum_over_mqtt(source, results):
    assert results.ok
    assert_promise(results.folder)
    found = gaps(load(source), results)
    assert found.welfare < 1e-3
    assert found.price < 1e-2


def test_compare_shows_what_the_line_limit_costs(source, tmp_path):
    comparison = compare(load(source), lambda label, loaded: row_of(label, run_study(loaded, tmp_path)))

    unsteered, nodal, central = comparison["rows"]
    assert comparison["reference"] == central["name"]
    assert unsteered["violations"] > 0 == nodal["violations"]
    assert unsteered["gap_percent"] < -1
    assert abs(nodal["gap_percent"]) < 0.1


def test_the_audit_shows_that_answers_give_costs_away_and_that_sealing_blinds_the_broker(
    source, results, tmp_path
):
    sealed_source = tmp_path / source.name
    sealed_source.write_text(source.read_text() + "privacy: sealed\n")
    sealed = simulate(sealed_source, tmp_path)

    def recovered(run):
        with Ledger(run.folder) as ledger:
            views = audit_run(ledger)["viewpoints"]
        return [views[name]["costs_recovered"] for name in ("broker", "coordinator")]

    assert sealed.summary["welfare"] == pytest.approx(results.summary["welfare"], rel=1e-4)
    assert recovered(results) == [2, 2]
    assert recovered(sealed)[0] == 0


def test_the_dashboard_shows_the_parts_of_a_price(results):
    with report_of(results) as page:
        names = page.wait_for_function(
            """() => {
                const bars = [...document.querySelectorAll(".js-plotly-plot")].flatMap((plot) => plot.data);
                const names = bars.map((bar) => String(bar.name).toLowerCase());
                return names.some((name) => name.includes("congestion")) && names;
            }"""
        ).json_value()

    assert all(any(part in name for name in names) for part in PRICE_PARTS)
