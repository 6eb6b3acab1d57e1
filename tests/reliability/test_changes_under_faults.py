"""The promise while the operator changes the market. PEERWATT_SEEDS=0-999 runs it in full."""

import copy
import json

import pytest

from peerwatt._loader.community_file import load
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.changes import change_community, set_cap
from peerwatt._run.live.price_feed import feeds_in_message, take_prices
from peerwatt._run.live.site import Site
from peerwatt_observer.ledger.database import Ledger
from support.faults import Trial, _Disk, keep_promise
from support.hamlet import hamlet
from support.rogues import kind_of

SLOTS = 4
CAP_KW = 1.0


def variant(seed):
    contents = hamlet(SLOTS, steady=True)
    contents["market"] |= {"deadline_seconds": 25, "silence_seconds": 3}
    if seed % 5 == 2:
        contents["market"]["horizon_slots"] = 2
    del contents["members"][1]
    return contents


class ChangingTrial(Trial):
    """In the first two windows, a member joins, one may leave, and a fee, a price and a cap change."""

    def __init__(self, source, folder, seed=0):
        super().__init__(source, folder, seed)
        self._contents, self._site = source, Site(self.folder)
        # So fast that each window follows the last at once.
        live = LiveCommunity.start(self._site, self.loaded, 10**9)
        self.configs = {config.name: config for config in live.publish()}
        self.terms, self.first_slot = {}, None

    def schedule(self):
        kind, count = (
            self.chance.choice(("clock", "report", "position", "verdict")),
            [self.chance.randint(1, 6)],
        )

        def due(_, packet):
            count[0] -= kind_of(packet) == kind
            return count[0] <= 0 or self._is_late(packet)

        self.when(due, lambda: self.after(0, self._change))
        return super().schedule()

    def run(self, **checks):
        return super().run(terms=self.terms, **checks)

    @staticmethod
    def _is_late(packet):
        return kind_of(packet) == "clock" and b'"first_slot":0' not in packet.payload

    def _change(self):
        with Ledger(self.folder.ledger) as ledger:
            if ledger.get("about") is None:
                self.after(0.1, self._change)
                return
        after = copy.deepcopy(self._contents)
        after["market"]["fees"] = {"imports": 0.04}
        after["members"].append({"name": "mill", "load": 9.0})
        leaves = self.chance.choice((None, "roof", "dairy"))
        after["members"] = [member for member in after["members"] if member["name"] != leaves]
        self.first_slot = slot = change_community(self._site, load(after)).first_slot
        self.terms["mill"] = range(slot, SLOTS)
        if leaves:
            self.terms[leaves] = range(slot)
        if leaves != "roof":
            set_cap(self._site, "roof", None, CAP_KW, None, None)
        rate = {"start": "2024-06-01T00:00:00Z", "end": "2024-06-02T00:00:00Z", "value": 0.33}
        take_prices(self._site, feeds_in_message(json.dumps({"import_price": [rate]}).encode()))
        self._tell(f"from slot {slot}, mill joins and {leaves or 'nobody'} leaves")
        with self._site.paused() as ledger:
            configs = LiveCommunity(self._site, ledger).publish()
        self.configs["mill"] = next(config for config in configs if config.name == "mill")
        self.saved_states["mill"] = _Disk()
        self.start("mill")


def each_change_holds_from_its_slot_and_no_sooner(trial, results):
    with Ledger(results.folder) as ledger:
        posted = ledger.rows("SELECT value FROM figures WHERE name = 'import_price' ORDER BY slot")
        imports = ledger.rows("SELECT slot, buyer_fee FROM contracts WHERE seller = 'external-grid'")
        query = """SELECT power_kw, problem FROM dispatch JOIN slots USING (slot)
            WHERE agent = 'roof' AND slot >= ?"""
        capped = ledger.rows(query, trial.first_slot)
    changed = [slot >= trial.first_slot for slot in range(SLOTS)]
    assert [price for (price,) in posted] == pytest.approx([0.33 if each else 0.3 for each in changed])
    assert all(fee == 0.04 * changed[slot] for slot, fee in imports), "a fee holds from its slot"
    assert all(kw <= 1.002 * CAP_KW or problem for kw, problem in capped), "a broken cap is reported"


def test_seeds_keep_the_promise_through_changes(tmp_path):
    # In these two, a member leaves while its last outcome is lost, and while an old clock is on its way.
    also = each_change_holds_from_its_slot_and_no_sooner
    keep_promise(variant, tmp_path, seeds=(88, 502), also=also, kind=ChangingTrial)
