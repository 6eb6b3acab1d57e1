"""The design `transactive` on real processes, and under the tools that serve every design."""

import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._results.audit import audit_run
from peerwatt._results.comparison import compare, row_of
from peerwatt_observer.ledger.database import Ledger
from support.browser import report_of
from support.checks import assert_books_close, power_kw
from support.markets import write
from support.promise import assert_promise
from support.retail import cleared, edited, lane


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lane")
    contents = lane(folder)
    # Which leaves cedar alone at its bus, too.
    contents["members"][3]["bus"] = 1
    return write(folder, contents)


@pytest.fixture(scope="module")
def loaded(source):
    return load(source)


@pytest.fixture(scope="module")
def results(source):
    return peerwatt.run(source, out=source.parent / "run")


def viewpoints(results):
    with Ledger(results.folder) as ledger:
        return audit_run(ledger)["viewpoints"]


def test_separate_processes_clear_it_over_mqtt(results):
    assert results.ok
    assert results.summary["silent_slots"] == {}
    assert results.dispatch.tariff.any()
    assert power_kw(results)["external-grid"].max() < 20
    assert_books_close(results)
    assert_promise(results.folder)


def test_compare_sets_both_adders_beside_no_steering_and_the_optimum(loaded, tmp_path):
    comparison = compare(loaded, lambda label, each: row_of(label, cleared(each, tmp_path)))

    unsteered, uniform, by_bus, central = comparison["rows"]
    assert comparison["reference"] == central["name"]
    assert unsteered["violations"] > 0
    assert uniform["violations"] == by_bus["violations"] == central["violations"] == 0
    assert unsteered["welfare"] > central["welfare"] > max(uniform["welfare"], by_bus["welfare"])


def test_the_audit_shows_whose_load_the_sums_by_bus_do_not_hide(results):
    views = viewpoints(results)

    seen = {name for name, found in views["coordinator"]["estimates"].items() if found["net_load_kw"]}
    assert seen == {"cedar", "damson"}
    assert views["aggregator"]["loads_seen"] == views["broker"]["loads_seen"] == 4
    assert views["peer"]["loads_seen"] == 0


def test_sealed_it_clears_alike_and_the_broker_sees_no_load(loaded, tmp_path):
    sealed = cleared(edited(loaded, lambda contents: contents.update(privacy="sealed")), tmp_path)

    assert sealed.ok
    assert sealed.dispatch.tariff.any()
    assert viewpoints(sealed)["broker"]["loads_seen"] == 0


def test_the_dashboard_shows_the_adder_and_its_negotiation(results):
    with report_of(results) as page:
        page.wait_for_function(
            """() => [...document.querySelectorAll(".js-plotly-plot")]
                .flatMap((plot) => plot.data).some((line) => /adder/i.test(line.name))"""
        )
        story = page.get_by_text("north and coordinator settle")
        story.wait_for(state="attached")
        assert story.count() == 1
