"""How much of their worth batteries and cars keep in live operation: `python benchmarks/live.py PART`.

What the devices of `village-storage` save is what the community pays without them, less what it pays with
them. Without them there is no battery, and each car charges at full power from its arrival.

paced     The bundled day with its true profiles, on simulated time, against a study of it.
history   A week of `village-year` in which every member is an attached home, with its past week and its
          latest reading to forecast from. Each follows its set points, and `settle` bills its meter.
window    The time that a window takes to close over MQTT, looking a day ahead, against a study of that day.
"""

import argparse
import copy
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml

import peerwatt
from peerwatt._designs.peer_to_peer.curtailment import violations_at
from peerwatt._loader.community_file import load
from peerwatt_agents.devices.cars import stays
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.profile import Floats, values

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.homes import AttachedHome, reading
from support.pilot import Pilot

FOLDER = Path(peerwatt.__file__).parent / "communities" / "village-storage"
DAY, WEEK, HOURS = 96, 672, 0.25
CONNECTION_KW = 150


def village(days: int | None = None) -> tuple[dict, dict[str, Floats]]:
    """With `days`: from Monday 16 May 2016, and each member's load and PV in the week before."""
    contents = yaml.safe_load((FOLDER / "community.yaml").read_text("utf-8"))
    contents["grid"]["file"] = str(FOLDER / contents["grid"]["file"])
    for entry, member in zip(contents["members"], load("village-storage").community.members, strict=True):
        entry |= {key: getattr(member, key) for key in ("load", "pv") if key in entry}
    if days is None:
        return contents, {}
    year, before = load("village-year").community, {}
    monday = next(slot for slot in range(year.slots) if str(year.time(slot)).startswith("2016-05-16"))
    for entry, member in zip(contents["members"], year.members, strict=True):
        both_kw = np.array(
            [values(each, monday - WEEK, WEEK + days * DAY) for each in (member.load, member.pv)]
        )
        before[member.name] = both_kw[:, :WEEK]
        entry |= dict(zip(("load", "pv"), both_kw[:, WEEK:].tolist(), strict=True))
    return contents | {"start": "2016-05-16 00:00", "slots": days * DAY}, before


def without_devices(contents: dict) -> dict:
    community, contents = load(contents).community, copy.deepcopy(contents)
    for entry, member in zip(contents["members"], community.members, strict=True):
        load_kw, edges = values(member.load, 0, community.slots), np.arange(community.slots + 1.0)
        for car in member.cars:
            for arrive, depart in stays(car, community, 0, community.slots):
                # As in a study, a stay that the run's ends cut short has its share of the need.
                share = (min(depart, community.slots) - max(arrive, 0)) / (depart - arrive)
                full = max(arrive, 0) + share * car.energy_kwh / car.charger_kw / HOURS
                load_kw += car.charger_kw * np.diff(edges.clip(max(arrive, 0), full))
        entry |= {"load": load_kw.tolist(), "battery": None, "cars": []}
    return contents


def study_cost(contents: dict, out: Path) -> float:
    results = peerwatt.run(contents, out=out, transport="memory")
    assert results.ok
    return -results.summary["welfare"]


def paced_cost(contents: dict, out: Path) -> float:
    pilot = Pilot(out, contents)
    assert pilot.network.run(seconds=7200)
    results = pilot.results()
    assert results.ok
    assert not results.summary["unmet_charging"]
    return -results.summary["welfare"]


class Household:
    """The real home behind an agent. It follows the set points, and curtails to its feed-in limit."""

    def __init__(self, pilot: Pilot, member: Member, community: Community, before_kw: Floats) -> None:
        self.member, self.meter_kw, self.wear, self.car_kwh = member, [], 0.0, 0.0
        keys = {key: reading(key, max_kw=CONNECTION_KW) for key in ("load", "pv")}
        keys["cars"] = [car.model_dump(exclude_unset=True) for car in member.cars]
        if member.battery:
            keys |= {"battery": member.battery, "soc": reading("soc", "share")}
        self.soc = member.battery.soc if member.battery else 0.0
        self.home = home = AttachedHome(pilot.network, member.name, CONNECTION_KW, tick_seconds=0, **keys)
        for slot, (load_kw, pv_kw) in enumerate(before_kw.T.tolist(), 1 - WEEK):
            home.say(load=load_kw, pv=pv_kw, soc=self.soc)
            home.source.elapse(community.time(slot), 900, {})

    def live(self, slot: int) -> None:
        """Its readings are the slot's means, which the agent thus knows only once it has been traded."""
        state, battery = self.home.state, self.member.battery
        load_kw, pv_kw = (float(values(each, slot, 1)[0]) for each in (self.member.load, self.member.pv))
        battery_kw, car_kw = state["battery_kw"], state.get("car_kw", 0.0)
        # The inverter keeps to the limit: the battery stops discharging first, and then PV is curtailed.
        over_kw = max(pv_kw - load_kw + battery_kw - car_kw - state["feed_in_limit_kw"], 0.0)
        battery_kw -= min(over_kw, max(battery_kw, 0.0))
        if battery:
            rate = 1 / battery.discharge_efficiency if battery_kw > 0 else battery.charge_efficiency
            self.wear += battery.wear * max(battery_kw, 0.0) * rate * HOURS
            self.soc = float(np.clip(self.soc - battery_kw * rate * HOURS / battery.capacity_kwh, 0, 1))
        self.car_kwh += car_kw * HOURS
        self.meter_kw.append(min(pv_kw - load_kw + battery_kw - car_kw, state["feed_in_limit_kw"]))
        self.home.say(load=load_kw, pv=pv_kw, soc=self.soc)


def history_cost(contents: dict, before_kw: dict[str, Floats], out: Path) -> float:
    community = load(contents).community
    members = [
        {"name": each.name, "bus": each.bus, "attached": True, "connection_kw": CONNECTION_KW}
        for each in community.members
    ]
    market = {"silence_seconds": 300}
    pilot = Pilot(out, contents | {"members": members, "market": market, "keep_trace_hours": 0})
    homes = [Household(pilot, member, community, before_kw[member.name]) for member in community.members]
    for each in homes:
        pilot.attach(each.member.name, each.home.controller, secret=True)
    for slot in range(community.slots):
        pilot.until_slot(slot + 1)
        for each in homes:
            each.live(slot)
        if slot % DAY == DAY - 1:
            print(f"  day {slot // DAY + 1} after {time.process_time():.0f} CPU seconds", flush=True)
    summary = pilot.results().summary
    print(f"  as booked, {summary['unsettled_slots']} slots are unsettled and {summary['violations']} unsafe")
    return settled_cost(contents, homes, pilot.folder.path, out)


def settled_cost(contents: dict, homes: list[Household], run: Path, out: Path) -> float:
    loaded = load(contents)
    community, names = loaded.community, [each.member.name for each in homes]
    meters_kw = np.array([each.meter_kw for each in homes])
    print(f"  as metered, {violations_at(loaded, meters_kw.T)} of {community.slots} slots break a limit")
    times = [community.time(slot).isoformat() for slot in range(community.slots + 1)]
    (out / "meters").mkdir()
    for name, power_kw in zip(names, meters_kw, strict=True):
        table = {"time": times[:-1], "import_kw": (-power_kw).clip(0), "export_kw": power_kw.clip(0)}
        pd.DataFrame(table).to_csv(out / "meters" / f"{name}.csv", index=False)
    peerwatt.settle(run, out / "meters", out / "bills", end=times[-1], accept=names)
    bills = pd.read_csv(out / "bills" / "bills.csv").set_index("agent").amount

    # A study ends with its batteries as full as they began, and with the cars' share of the last stay.
    bare = load(without_devices(contents)).community.members
    short_kwh = 0.0
    for each, plain, member in zip(homes, bare, community.members, strict=True):
        short_kwh += (sum(plain.load) - sum(member.load)) * HOURS - each.car_kwh
        if battery := each.member.battery:
            short_kwh += (battery.soc - each.soc) * battery.capacity_kwh / battery.charge_efficiency
    supplier = community.external_grid
    owed = short_kwh * (supplier.import_price if short_kwh > 0 else supplier.export_price)
    billed, wear = bills[names].sum(), sum(each.wear for each in homes)
    print(f"  bills {billed:.2f}, wear {wear:.2f}, and {owed:.2f} for ending {short_kwh:.1f} kWh short")
    return billed + wear + owed


def window_seconds(out: Path, windows: int) -> int:
    contents, _ = village()
    started = time.monotonic()
    peerwatt.run(contents, out=out / "study")
    study = time.monotonic() - started
    for entry in contents["members"]:
        entry |= {key: entry[key] * 2 for key in ("load", "pv") if key in entry}
    (out / "live.yaml").write_text(json.dumps(contents | {"slots": 2 * DAY}, default=str))
    # At this pace each window opens as soon as the last has closed.
    arguments = ["run", str(out / "live.yaml"), "--out", str(out / "live"), "--pace", "100000"]
    closed_at: list[float] = []
    with subprocess.Popen([sys.executable, "-m", "peerwatt", *arguments], stdout=subprocess.DEVNULL) as run:
        while len(closed_at) <= windows and run.poll() is None:
            time.sleep(0.05)
            if (out / "live" / "logs" / "recorder.log").exists():
                with Ledger(out / "live") as ledger:
                    closed_at += [time.monotonic()] * (ledger.next_slot - len(closed_at))
        launcher = psutil.Process(run.pid)
        cpu_seconds = sum(
            sum(each.cpu_times()[:2]) for each in (launcher, *launcher.children(recursive=True))
        )
        run.terminate()
    seconds = np.diff(closed_at)
    median = statistics.median(seconds)
    print(f"{len(seconds)} windows: median {median:.2f} s, longest {seconds.max():.2f} s")
    print(f"{cpu_seconds / len(closed_at):.2f} CPU seconds a window, in all processes and with their start")
    print(f"load average {os.getloadavg()[0]:.1f}")
    print(f"a study of the day took {study:.1f} s; the median window is {median / study:.3f} of that")
    return int(median >= 10)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("paced", "history", "window"))
    parser.add_argument("--days", type=int, default=7, help="of history")
    parser.add_argument("--windows", type=int, default=DAY - 1, help="of window")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        if options.part == "window":
            return window_seconds(out, options.windows)
        contents, before_kw = village(options.days if options.part == "history" else None)
        live = history_cost(contents, before_kw, out) if before_kw else paced_cost(contents, out)
        bare, study = study_cost(without_devices(contents), out / "bare"), study_cost(contents, out / "study")
    kept = 100 * (bare - live) / (bare - study)
    print(
        f"cost without devices {bare:.2f}, in a study {study:.2f}, live {live:.2f} EUR: {kept:.1f} % is kept"
    )
    return int(kept < (70 if before_kw else 95))


if __name__ == "__main__":
    sys.exit(main())
