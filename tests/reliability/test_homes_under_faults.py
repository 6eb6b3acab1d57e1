"""The promise with guests, attached members, sealing and horizons. PEERWATT_SEEDS=0-999 runs it in full."""

import os

import pytest

from peerwatt_coordinator.clock.saved_state import SavedMarket
from peerwatt_observer.ledger.database import Ledger
from support.faults import keep_promise
from support.hamlet import hamlet
from support.home_trial import CONNECTION_KW, FEES, GUEST, MEMBER, HomeTrial

SLOTS = 3
_BOOKED = "SELECT power_kw, status FROM dispatch JOIN slots USING (slot) WHERE agent = ? AND time = ?"
_OWED = """
    SELECT total(iif(payer = ?1, amount, -amount)) FROM transfers JOIN windows USING (window)
    WHERE ?1 IN (payer, payee) AND first_slot < ?2"""


def variant(seed):
    contents = hamlet(SLOTS, steady=True, privacy="sealed" if seed % 2 else "open")
    contents["members"][1:] = [{"name": MEMBER, "attached": True, "connection_kw": CONNECTION_KW}]
    market = {"deadline_seconds": 25, "silence_seconds": 3, "horizon_slots": 1 if seed % 3 == 2 else 2}
    if seed % 5 > 1:
        market |= {"design": ("bilateral", "managed", "integrated")[seed % 5 - 2], "fees": {"imports": 0.02}}
    contents["market"] |= market
    return contents


def homes_were_told_what_was_booked(trial, results):
    with Ledger(results.folder) as ledger:
        for name, agreement in trial.agreements:
            for entry in agreement.booked:
                [(power_kw, status)] = ledger.rows(_BOOKED, name, entry.slot.start.isoformat())
                assert entry.power_kw == power_kw, f"the set point of {name} is the ledger's"
                marked = status == ("estimated" if agreement.estimated else "cleared")
                assert marked or status == "mismatch", f"an estimate of {name} is marked"
        for name, bill in trial.bills:
            owed = ledger.value(_OWED, name, bill.first_slot + len(bill.energy))
            assert bill.total == pytest.approx(owed, abs=1e-9, rel=1e-9), (
                f"the bill of {name} is the ledger's"
            )
        powers = ledger.rows("SELECT power_kw FROM dispatch WHERE agent = ?", MEMBER)
        fees = ledger.rows("SELECT slot, buyer_fee FROM contracts WHERE seller = 'external-grid'")
    assert all(abs(kw) <= 2 * CONNECTION_KW for (kw,) in powers), "nothing impossible is booked"
    if trial.fee_slot is not None:
        assert all(fee == (FEES["imports"] if slot >= trial.fee_slot else 0.02) for slot, fee in fees)


def test_seeds_keep_the_promise_with_real_homes(tmp_path, monkeypatch):
    # A market with real homes never ends by itself.
    monkeypatch.setattr(SavedMarket, "slots_left", lambda memory, _: SLOTS - memory.next_slot)
    seen = set()

    def also(trial, results):
        homes_were_told_what_was_booked(trial, results)
        seen.update((name, agreement.estimated) for name, agreement in trial.agreements)

    # In 166, a guest is excluded while a late window closes. In 364, an estimate's position is lost.
    keep_promise(variant, tmp_path, seeds=[*range(6), 166, 364], also=also, kind=HomeTrial)
    assert "PEERWATT_SEEDS" in os.environ or seen == {(MEMBER, False), (MEMBER, True), (GUEST, False)}
