"""A private record, from a member's volume to the hub's copy. `test_cluster.py` puts a broker in between."""

import json
import shutil

import pytest

import peerwatt
from peerwatt._compose.swarm import hand_over
from peerwatt._compose.swarm.collecting import Copy
from peerwatt._compose.swarm.hand_over import Answer, Ask, Giver, Link
from peerwatt_broker.saved_state import FolderState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.process import Connection
from support.markets import street, write

MISSING = [{"missing": True}]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    file = write(folder, street(slots=4, market={"window_slots": 1}))
    return peerwatt.run(file, out=folder / "out", workers=1).folder


@pytest.fixture
def volume(run, tmp_path):
    return shutil.copytree(run / "state" / "dairy", tmp_path / "volume")


def giver(volume, willing=("dairy",)):
    broker = Connection(host="broker", port=1)
    link = Link(community="street", run="run", service="dairy", broker=broker, willing=list(willing))
    return Giver(link, {"dairy": volume}, volume)


def answer(giver, copy):
    sent = giver.answer(Ask(run="run", offsets={"dairy": copy.progress.offset}))
    return Answer.model_validate_json(sent.model_dump_json(exclude_defaults=True))


def take(copy, answer):
    return copy.take(answer.mark, answer.pieces["dairy"])


def settled(copy, run):
    with Ledger(run) as ledger:
        copy.settle(ledger, "dairy")
    return copy.private_record()


def figures(volume):
    return [entry for entry in FolderState(volume).private_record() if "columns" in entry]


def test_it_arrives_whole_through_repeats_and_restarts(run, volume, tmp_path, monkeypatch):
    monkeypatch.setattr(hand_over, "_ANSWER_BYTES", 100)
    answers = []
    while not answers or answers[-1].more:
        copy = Copy(tmp_path / "copy")
        assert settled(copy, run) == MISSING
        answers.append(answer(giver(volume), copy))
        assert take(copy, answers[-1])
        assert not any(take(copy, each) for each in answers)

    assert len(answers) > 4
    assert len(figures(volume)) == 4
    assert settled(copy, run) == figures(volume)


def test_an_entry_that_is_being_written_comes_with_the_next_answer(run, volume, tmp_path):
    file, copy = volume / "diary.jsonl", Copy(tmp_path / "copy")
    whole = file.read_bytes()
    file.write_bytes(whole[: whole.rindex(b"columns")])
    take(copy, answer(giver(volume), copy))
    file.write_bytes(whole)
    take(copy, answer(giver(volume), copy))

    assert settled(copy, run) == figures(volume)


@pytest.mark.parametrize("booked", [True, False])
def test_a_final_report_stands_in_for_the_last_entry_only_if_it_was_booked(run, volume, tmp_path, booked):
    *earlier, last = expected = figures(volume)
    with Ledger(run) as ledger:
        window = ledger.value("SELECT max(window) FROM windows") + (not booked)
    (volume / "diary.jsonl").unlink()
    FolderState(volume).note_all(earlier)
    final = {
        "first_slot": 3,
        "report": {"window": window, "power_kw": [0]},
        "conduct": {"diary": last["columns"]},
    }
    FolderState(volume).save(json.dumps({"next_slot": 3, "last_word": final}))
    take(copy := Copy(tmp_path / "copy"), answer(giver(volume), copy))

    assert settled(copy, run) == (expected if booked else MISSING)


def test_a_member_that_is_not_willing_gives_nothing_even_when_asked(run, volume, tmp_path):
    given = answer(giver(volume, willing=()), copy := Copy(tmp_path / "copy"))
    take(copy, given)

    assert given.pieces["dairy"].model_dump(exclude_defaults=True) == {"done": False}
    assert settled(copy, run) == MISSING


def test_the_record_of_a_service_that_lost_its_volume_is_not_believed(run, volume, tmp_path):
    take(copy := Copy(tmp_path / "copy"), answer(giver(volume), copy))
    (volume / "mark").unlink()
    take(copy, answer(giver(volume), copy))

    assert settled(copy, run) == MISSING
