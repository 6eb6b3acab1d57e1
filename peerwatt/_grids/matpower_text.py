"""Reads the matrices of a MATPOWER case from its `.m` file, which is a MATLAB program and is never run.

MATPOWER's own distribution cases end in a few statements that convert ohms and kW. Those are known here by
their wording. Any other statement is refused, since skipping it could give another grid than the author's.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_PD, _QD, _BASE_KV, _BR_R, _BR_X = 2, 3, 9, 2, 3
_PIECES = re.compile(r"""'[^'\n]*'|"[^"\n]*"|%[^\n]*|\.\.\.[^\n]*\n|[\[\]{}();\n]|[^'"%.\[\]{}();\n]+|.""")
_QUOTIENT = re.compile(r"([^/]+)/(?:sqrt\(([^)]+)\)|(.+))")
_NO_EFFECT = re.compile(r"\[[\w,]+\]=idx_\w+|define_constants|function\b.*|end|return", re.DOTALL)
_OHMS = [
    "Vbase=mpc.bus(1,BASE_KV)*1e3",
    "Sbase=mpc.baseMVA*1e6",
    "mpc.branch(:,[BR_R,BR_X])=mpc.branch(:,[BR_R,BR_X])/(Vbase^2/Sbase)",
]


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line, and without comments."""
    lines, hidden = text.split("\n"), 0
    for at, content in enumerate(lines):
        hidden += content.strip() == "%{"
        if hidden:
            lines[at], hidden = "", hidden - (content.strip() == "%}")
    pieces: list[str] = []
    line = first = 1
    depth = 0
    for match in _PIECES.finditer("\n".join(lines) + "\n"):
        piece = match[0]
        depth += (piece in ("[", "{", "(")) - (piece in ("]", "}", ")"))
        line += piece.endswith("\n")
        if piece in (";", "\n") and depth <= 0:
            if statement := "".join(pieces).strip():
                yield first, statement
            pieces, first = [], line
        elif not piece.startswith("%"):
            pieces.append(" " if piece.startswith("...") else piece)
    if depth:
        raise InputError(f"line {first}: a bracket is not closed")


def _number(text: str) -> float:
    if quotient := _QUOTIENT.fullmatch(text):
        return float(quotient[1]) / (math.sqrt(float(quotient[2])) if quotient[2] else float(quotient[3]))
    return float(text)


def _matrix(text: str) -> Floats:
    rows = [cells for row in re.split(r"[;\n]", text) if (cells := row.replace(",", " ").split())]
    if len(lengths := set(map(len, rows))) > 1:
        raise ValueError(f"its rows have from {min(lengths)} to {max(lengths)} values")
    return np.array([[_number(cell) for cell in row] for row in rows])


def _value(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return _matrix(text[1:-1])
    if text.startswith(("{", "'", '"')):
        return [single or double for single, double in re.findall(r"""'([^'\n]*)'|"([^"\n]*)\"""", text)]
    return _number(text)


def parse_case(text: str) -> dict[str, Any]:
    """The fields of `mpc`. A case of version 1 has them as plain variables."""
    case: dict[str, Any] = {}
    seen: set[str] = set()
    for line, statement in _statements(text):
        field = re.fullmatch(r"(?:mpc\.)?([\w.]+)\s*=\s*(.*)", statement, re.DOTALL)
        words = re.sub(r"\s", "", re.sub(r"(?<=\w)\s+(?=\w)", ",", statement))
        try:
            if words in _OHMS[:2]:
                seen.add(words)
            elif field:
                case[field[1]] = _value(field[2])
            elif not (_NO_EFFECT.fullmatch(words) or _convert_units(case, words, seen)):
                raise ValueError("Peerwatt runs no MATLAB")
        except (ValueError, ZeroDivisionError, KeyError, IndexError, TypeError) as error:
            raise InputError(
                f"line {line}: cannot read {' '.join(statement[:200].split())[:60]!r} ({str(error)[:80]}); "
                "write it out as numbers, as MATPOWER's savecase does"
            ) from None
    return case


def _convert_units(case: dict[str, Any], words: str, seen: set[str]) -> bool:
    if words == _OHMS[2] and seen == set(_OHMS[:2]):
        case["branch"][:, [_BR_R, _BR_X]] /= case["bus"][0, _BASE_KV] ** 2 / case["baseMVA"]
    elif words == "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3":
        case["bus"][:, [_PD, _QD]] /= 1e3
    elif words == "mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf))":
        case["bus"][:, _QD] = case["bus"][:, _PD] * math.sin(math.acos(case["pf"]))
    elif words == "mpc.bus(:,PD)=mpc.bus(:,PD)*pf":
        case["bus"][:, _PD] *= case["pf"]
    else:
        return False
    return True
