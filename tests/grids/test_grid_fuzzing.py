"""No grid file imports a module, or ends in a traceback. `PEERWATT_GRID_FILES=5000` tries more of them."""

import os
import random
import sys

from support.grid_fuzzing import STAND_IN, damaged, opens

FILES = int(os.environ.get("PEERWATT_GRID_FILES", 20))


def test_damaged_files_open_or_are_refused(tmp_path, monkeypatch):
    (tmp_path / f"{STAND_IN}.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    opened = 0
    for seed in range(FILES):
        chance = random.Random(seed)
        name, data = damaged(chance)
        (tmp_path / name).write_bytes(data)
        opened += opens(tmp_path / name, chance.choice([1, 1, 1, 3]))
        assert STAND_IN not in sys.modules, seed

    assert 0 < opened < FILES
