"""The dashboard shows each device, in a real browser."""

from playwright.sync_api import expect

from support.browser import PATIENCE_MS, report_of
from support.markets import community, simulate


def test_a_home_s_heat_and_car_have_their_columns_and_curves(tmp_path):
    pump = {"power_kw": 2, "heat_kw": [0.0, 14.0], "cop": 3.0, "tank_kwh": 6, "soc": 0.0}
    car = {"arrive": "12:00", "depart": "14:00", "charger_kw": 2, "energy_kwh": 4, "discharge_kw": 2}
    car |= {"capacity_kwh": 38, "soc": 0.5}
    results = simulate(community([{"name": "ash", "heat_pump": pump, "cars": [car]}], slots=2), tmp_path)
    expect.set_options(timeout=PATIENCE_MS)

    with report_of(results) as page:
        page.locator("#slider").press("Home")
        expect(page.locator("#members tbody tr td").nth(3)).to_have_text("100 %")
        head, row = (
            page.locator(f"#members {cell}").all_inner_texts() for cell in ("th", "tbody tr:first-child td")
        )
        assert list(zip(head, row, strict=True))[3:5] == [("Stored heat", "100 %"), ("Car", "55 %")]
        for label in ("Heat pump", "Heat used", "Cars: charging", "Stored heat"):
            expect(page.locator("#member .legend")).to_contain_text(label)
        expect(page.locator("#member-figure")).to_contain_text("Unmet heat, kWh")
        expect(page.locator("#unmet")).to_contain_text("ash went without 2.06 kWh of heat")
