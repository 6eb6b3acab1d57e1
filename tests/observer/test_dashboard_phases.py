"""The dashboard shows each phase, and the limits of the grid's own file."""

from playwright.sync_api import expect

from support.browser import PATIENCE_MS, report_of
from support.feeders import cable_run, on_grid, with_zero_sequence
from support.markets import simulate


def test_a_breach_of_the_files_limit_on_one_phase_is_shown(tmp_path):
    net = with_zero_sequence(cable_run())
    net.bus.loc[4, "max_vm_pu"] = 1.02
    members = [{"name": "roof", "bus": 4, "phase": "b", "pv": [9.0, 0.0]}]
    results = simulate(on_grid(net, tmp_path, members, "none", {"phases": 3}, slots=2), tmp_path)
    highest_pu = f"{results.grid.max_voltage_b_pu[0]:.3f}"

    with report_of(results) as page:
        expect(page.locator("#after .bus.breach")).to_have_count(1, timeout=PATIENCE_MS)
        title = page.locator("#after .bus.breach title").text_content()
        assert f"{highest_pu} p.u. (limits 0.95 to 1.02)" in title
        assert f"b {highest_pu}" in title
        assert "roof, on phase b" in title
        expect(page.locator("#after-figures .over")).to_contain_text(highest_pu)
        expect(page.locator("#after-figures")).to_contain_text("unbalance")
        expect(page.locator("#limits")).to_contain_text("Phase b")
