"""Opens a grid: pandapower's JSON or Excel, a MATPOWER case, a network of pandapower's or a SimBench code."""

import logging
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from peerwatt._files.read import MB, decode, find, is_zip, naming, read_bytes
from peerwatt._grids.named import named_grid, split_name
from peerwatt_schemas.errors import InputError

MAX_BYTES = 100 * MB
_MAX_CONTAINERS = 2_000_000

Note = Callable[[str], None]


def is_grid(source: str) -> bool:
    """As opposed to a file of series."""
    path = Path(source)
    try:
        if not path.is_file():
            return split_name(source) is not None
        with path.open("rb") as file:
            opening = file.read(1 << 16)
        if is_zip(opening):
            with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as part:
                return {b"bus", b"line"} <= set(re.findall(rb'name="(\w+)"', part.read(1 << 20)))
    except Exception:
        # The reader of series says what is wrong with it.
        return False
    pattern = rb'\W{0,4}\s*\{(?:.*pandapowerNet|.*"(?:vn_kv|from_bus)\\*")'
    is_case = path.suffix.lower() == ".m" or opening.startswith(b"MATLAB") or b"mpc.baseMVA" in opening
    return is_case or path.suffix == ".p" or bool(re.match(pattern, opening.replace(b"\0", b""), re.DOTALL))


@contextmanager
def contained(failure: str) -> Iterator[None]:
    """Whatever a library raises on a user's grid becomes an input error, and whatever it logs is dropped."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{failure}: it is nested too deeply") from None
    except Exception as error:
        reason = ascii(" ".join(str(error)[:1_000].split()))[1:-1][:200]
        raise InputError(f"{failure} ({type(error).__name__}: {reason})") from error
    finally:
        logger.setLevel(level)


def _from_bytes(data: bytes, suffix: str, note: Note) -> Any:
    if data.startswith(b"\x80") or suffix in (".p", ".pkl", ".pickle"):
        raise InputError(
            "it is a pickle, which can run code as it loads; save the grid with pandapower.to_json"
        )
    if is_zip(data):
        from peerwatt._grids.excel_file import from_excel

        return from_excel(data, note)
    from peerwatt._grids import json_file, matpower, matpower_text

    if data.startswith(b"MATLAB"):
        return matpower.from_case(matpower.read_mat(data), note)
    text = decode(data)[0]
    if text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError(f"it is too large: it has more than {_MAX_CONTAINERS:,} rows")
    if not text.lstrip().startswith("{") and (suffix == ".m" or "mpc.bus" in text):
        return matpower.from_case(matpower_text.parse_case(text), note)
    return json_file.from_json(text, note)


def open_grid(source: str, folder: Path, note: Note = lambda _: None) -> Any:
    """The pandapower net that `grid.file` names."""
    path = find(source, folder)
    with naming(source), contained("it cannot be read as a grid"):
        if (named := split_name(source)) and not path.is_file():
            return named_grid(*named)
        data = read_bytes(path, MAX_BYTES)
        return _from_bytes(data, path.suffix.lower(), lambda text: note(f"{source}: {text}"))
