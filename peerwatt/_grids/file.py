"""Opens a grid: pandapower's JSON or Excel of any version, one of its named networks, or a SimBench code."""

import io
import json
import logging
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from peerwatt._files.read import MB, check_workbook, decode, find, is_zip, naming, read_bytes
from peerwatt._grids.named import named_grid, split_name
from peerwatt._grids.safety import PROGRAM_TABLES, check_type, cleaned
from peerwatt_schemas.errors import InputError

MAX_BYTES = 100 * MB
_MAX_CONTAINERS = 2_000_000
_SAVE_AGAIN = "open it in the pandapower that wrote it, or a later one, and save it again with to_json"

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
    return path.suffix == ".p" or bool(re.match(pattern, opening.replace(b"\0", b""), re.DOTALL))


@contextmanager
def _quietly() -> Iterator[None]:
    """pandapower comments on every conversion, in warnings and in its log."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _cannot_open(error: Exception, version: object) -> InputError:
    saved = f"it was saved by pandapower {version}, and " if version else ""
    reason = " ".join(str(error).split())[:160]
    if isinstance(error, UserWarning) and "newer" in str(error):
        return InputError(f"{saved}the pandapower that is installed is older: {reason}")
    return InputError(
        f"{saved}this pandapower cannot load it ({type(error).__name__}: {reason}); {_SAVE_AGAIN}"
    )


def _is_empty(table: Any) -> bool:
    is_frame = isinstance(table, dict) and table.get("_class") == "DataFrame"
    return is_frame and str(table.get("_object")).endswith('"index":[],"data":[]}')


def _from_json(data: bytes, note: Note) -> Any:
    text = decode(data)[0]
    if text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError(f"it is too large: it has more than {_MAX_CONTAINERS:,} rows")
    try:
        contents = cleaned(json.loads(text), note)
    except ValueError as error:
        raise InputError(f"it is not pandapower JSON or Excel: {error}") from None
    except RecursionError:
        raise InputError("it is not pandapower JSON: it is nested too deeply") from None
    if not isinstance(contents, dict) or not (contents.get("_class") == "pandapowerNet" or "bus" in contents):
        raise InputError("it holds no pandapower grid")
    import pandapower

    tables = contents.get("_object")
    if isinstance(tables, dict) and tables.get("format_version") == pandapower.__format_version__:
        # Most tables are empty, and pandapower makes its own empty ones anyway.
        contents["_object"] = {name: table for name, table in tables.items() if not _is_empty(table)}
    try:
        return pandapower.from_json_string(json.dumps(contents), convert=True)
    except Exception as error:
        version = re.search(r'"version\\*": ?(?:\{[^\d]*)?\\*"?(\d[\w.]*)', text)
        raise _cannot_open(error, version and version[1]) from None


def _from_excel(data: bytes, note: Note) -> Any:
    check_workbook(data)
    import openpyxl
    import pandapower
    import pandas
    from pandapower.file_io import _from_excel_old
    from pandapower.io_utils import from_dict_of_dfs

    from peerwatt._series.containers.excel import workbook_rows

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        if not {"bus", "parameters"} <= set(book.sheetnames):
            raise InputError("it holds no pandapower grid: it lacks the sheets 'bus' and 'parameters'")
        wanted = [name for name in book.sheetnames if name not in PROGRAM_TABLES]
        for name in wanted:
            # pandapower decodes some cells as JSON, with the same imports. pandas pads rows to the widest.
            widest = 0
            for number, cells in workbook_rows(book[name]):
                cleaned(cells, note)
                if number * (widest := max(widest, len(cells))) > _MAX_CONTAINERS * 5:
                    raise InputError(
                        f"it is too large: sheet {name!r} spans {number:,} rows of {widest:,} cells"
                    )
        sheets = pandas.read_excel(book, sheet_name=wanted, index_col=0, engine="openpyxl")
        if "controller" in book.sheetnames:
            note("its controllers are not loaded: taps and set points stay as they were saved")
        if "dtypes" in sheets:
            sheets["dtypes"] = sheets["dtypes"][~sheets["dtypes"]["element"].isin(PROGRAM_TABLES)]
            for name in set(sheets["dtypes"]["dtype"]):
                check_type(name)
        # As `from_excel` does, which takes only a path and would read the file a second time, unchecked.
        is_old = "parameter" in sheets["parameters"].columns
        net = _from_excel_old(sheets) if is_old else from_dict_of_dfs(sheets)
        pandapower.convert_format(net)
    except InputError:
        raise
    except Exception as error:
        raise _cannot_open(error, None) from None
    return net


def open_grid(source: str, folder: Path, note: Note = lambda _: None) -> Any:
    """The pandapower net that `grid.file` names."""
    path = find(source, folder)

    def noted(text: str) -> None:
        note(f"{source}: {text}")

    with naming(source), _quietly():
        if (named := split_name(source)) and not path.is_file():
            return named_grid(*named)
        data = read_bytes(path, MAX_BYTES)
        if data.startswith(b"\x80") or path.suffix.lower() in (".p", ".pkl", ".pickle"):
            raise InputError(
                "it is a pickle, which can run code as it loads; save the grid with pandapower.to_json"
            )
        net = _from_excel(data, noted) if is_zip(data) else _from_json(data, noted)
        if not hasattr(net.get("bus"), "index") or not len(net["bus"]):
            raise InputError("it holds no pandapower grid with buses")
        options = net.get("user_pf_options") or {}
        # Every method finds the same voltages, but only Newton's keeps the admittances.
        options.pop("algorithm", None)
        if options.pop("trafo_loading", "current") != "current":
            noted("its option trafo_loading is not used: transformers are rated by current")
        return net
