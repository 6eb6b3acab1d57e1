"""The promise under random schedules of faults. PEERWATT_SEEDS=0-999 runs them in full."""

import pytest

from peerwatt_agents.participant.role import Participant
from peerwatt_coordinator.clock import market_clock
from peerwatt_observer.designs.peer_to_peer.settlement import Settlement
from peerwatt_observer.ledger.database import Ledger
from support.faults import Trial, keep_promise
from support.hamlet import hamlet
from support.rogues import kind_of

# An ordinary noon, and an hour before each of the year's two changes of the clock.
STARTS = ("2024-06-01 12:00", "2024-03-31 01:00", "2024-10-27 01:00")


def variant(seed):
    algorithm = "rci" if seed % 5 == 4 else "admm"
    # Most are steady and have two members. That is cheap, and leaves more of the faults for the closing.
    contents = hamlet(3, algorithm, 2 if seed % 7 == 3 else 1, steady=seed % 8 > 0, start=STARTS[seed % 3])
    contents["market"] |= {"deadline_seconds": 25, "silence_seconds": 3}
    if seed % 4:
        del contents["members"][1]
    return contents


def battery_keeps_its_charge(trial, results):
    with Ledger(results.folder) as ledger:
        charge = ledger.rows("SELECT value FROM figures WHERE name = 'soc' AND agent = 'roof' ORDER BY slot")
    # 1.5 kW for an hour, in or out at 95 %, of 10 kWh.
    last = 0.1425 if trial.loaded.community.members[0].pv[2] else -0.15 / 0.95
    assert [soc for (soc,) in charge] == pytest.approx([0.3425, 0.485, 0.485 + last])


def test_seeds_keep_the_promise(tmp_path):
    keep_promise(variant, tmp_path, seeds=range(16), also=battery_keeps_its_charge)


def test_a_seed_repeats_itself(tmp_path):
    first, second = (Trial(variant(2), tmp_path, 2).schedule() for _ in range(2))
    bills = [(trial.run().folder / "bills.csv").read_text() for trial in (first, second)]
    assert first.story == second.story
    assert bills[0] == bills[1]


def test_a_window_closed_twice_is_caught(tmp_path, monkeypatch):
    remember = market_clock.MarketClock._remember

    def forget_the_verdict(clock, **changes):
        remember(clock, **changes)
        if "verdict" in changes:
            clock._effects.pop()

    monkeypatch.setattr(market_clock.MarketClock, "_remember", forget_the_verdict)
    monkeypatch.delenv("PEERWATT_SEEDS", raising=False)
    with pytest.raises(AssertionError, match="closed twice") as failure:
        keep_promise(variant, tmp_path, seeds=range(200))
    assert "Replay: PEERWATT_SEEDS=" in str(failure.value)


def test_a_contract_billed_twice_is_caught(tmp_path, monkeypatch):
    pay = Settlement._pay
    monkeypatch.setattr(Settlement, "_pay", staticmethod(lambda *transfer: [pay(*transfer), pay(*transfer)]))
    with pytest.raises(AssertionError, match="billed once"):
        Trial(hamlet(1), tmp_path).run()


def test_acting_on_a_last_word_that_did_not_stand_is_caught(tmp_path, monkeypatch):
    def run():
        trial = Trial(hamlet(2), tmp_path)
        trial.when(
            lambda sender, packet: (sender, kind_of(packet)) == ("engine", "position"),
            lambda: trial.cut(["engine"], 30),
        )
        return trial.run()

    assert run().summary["silent_slots"] == {"engine": 2}
    follow = Participant._follow
    monkeypatch.setattr(
        Participant, "_follow", lambda own, clock: follow(own, clock.model_copy(update={"missed": None}))
    )
    with pytest.raises(AssertionError, match="closed without it"):
        run()
