"""Finds a unit in a header, a cell, a title or a file's name."""

import re
from dataclasses import dataclass
from typing import Literal

from peerwatt._series.words import PRICE, TARIFF, fold, words


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Literal["power", "energy", "price", "speed", "other"]
    factor: float = 1.0
    """To kW, to kWh, or to whole currency units per kWh."""
    currency: str | None = None


KW = Unit("kW", "power")
KWH = Unit("kWh", "energy")
PER_KWH = Unit("per kWh", "price")
_PHYSICAL = {
    unit.name.lower(): unit
    for prefix, factor in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("G", 1e6))
    for base in ("W", "var")
    for unit in (Unit(prefix + base, "power", factor), Unit(f"{prefix}{base}h", "energy", factor))
}
_CODES = (
    "eur",
    "usd",
    "gbp",
    "chf",
    "aud",
    "cad",
    "nzd",
    "dkk",
    "sek",
    "nok",
    "pln",
    "czk",
    "huf",
    "ron",
    "cny",
)
CURRENCIES: dict[str, str | None] = {code: code.upper() for code in _CODES} | {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "$": None,
    "¥": None,
    "kr": None,
    "yuan": "CNY",
}
CENTS = ("ct", "cts", "cent", "cents", "eurocent", "ceur", "c€", "¢", "ore", "rp", "pence", "snt", "c", "p")

_MONEY = "|".join(map(re.escape, sorted([*CURRENCIES, *CENTS], key=len, reverse=True)))
_PER = r"\s*(?:/|[_ ](?:per|pro|par|je)[_ ])\s*"
_PRICE = re.compile(rf"(?<![a-z])(?:({_MONEY})\.?{_PER}|(?![cp][_ ])({_MONEY})[_ -]?)([km])wh(?![a-z])")
_PER_ENERGY = re.compile(rf"(?:^|{_PER}|per )([km])wh(?![a-z])")
_PLAIN = re.compile(r"(?<![a-z])([kmg](?:w|var)h?|wh|varh)(?![a-z])(/h\b)?")
_WATT = re.compile(r"[\[(]\s*w\s*[\])]|(?:^|_|\bin |/ ?|[a-z:] )w$|(?<![a-z])watts?(?![a-z])")
_OTHER = re.compile(r"[\[(]\s*(k?v|m?a|hz|°?c|°f|%|k?ohm|k?vah?|m3|m/s|k?wh?/m\^?2|deg|h?pa|k?g)\s*[\])]")
_REGISTER = re.compile(r"(?<![\d.])[12]\.(7|8|29)\.\d(?![\d.])")


def _plain(text: str) -> str:
    """Folded, with words that were joined likeThis set apart, and the unit's own capitals left alone."""
    text = re.sub(
        r"(?<=[a-z]{2})(?=[kKM]Wh?(?![a-z])|Wh(?![a-z])|Kwh|EUR|DKK|SEK|NOK|GBP|USD)", "_", text[:300]
    )
    text = fold(text).strip().replace("kilowatt", "kw").replace("megawatt", "mw")
    return re.sub(r"(?<![a-z])([km]?w)(?:att)?[ -]?(?:hours?|stunden?)", r"\1h", text)


def price_unit(money: str | None, prefix: str) -> Unit:
    per = "MWh" if prefix == "m" else "kWh"
    factor = (1e-3 if prefix == "m" else 1.0) * (0.01 if money in CENTS else 1.0)
    currency = CURRENCIES.get(money or "")
    return Unit(f"{currency or money}/{per}" if money else f"per {per}", "price", factor, currency)


def money_in(text: str) -> str | None:
    found = re.findall(rf"(?<![a-z])({_MONEY})(?![a-z])", _plain(text))
    return next((money for money in found if money not in ("c", "p")), None)


def find_unit(text: str) -> Unit | None:
    plain = _plain(text)
    if match := _PRICE.search(plain):
        return price_unit(match[1] or match[2], match[3])
    if match := _OTHER.search(plain):
        # In "House (A) [kWh]", the letter is a name.
        return find_unit(plain.replace(match[0], " ")) or Unit(match[1], "other")
    if match := _PLAIN.search(plain):
        per = _PER_ENERGY.search(plain)
        is_price = words(text) & PRICE or (
            per and per.start(1) > 0 and (words(text) & TARIFF or money_in(text))
        )
        if is_price and match[1] in ("kwh", "mwh"):
            return price_unit(money_in(text), match[1][0])
        return _PHYSICAL[match[1].removesuffix("h") if match[2] else match[1]]
    return _PHYSICAL["w"] if _WATT.search(plain) else None


def register_unit(text: str) -> Unit | None:
    """Meters show the OBIS registers of active energy in kWh, and of active power in kW."""
    match = _REGISTER.search(text)
    return None if match is None else KW if match[1] == "7" else KWH


def speed_unit(text: str) -> Unit | None:
    """Of wind."""
    match = re.search(r"(?<![a-z])(m[/_]?s|km[/_]?h|mph|kn)(?![a-z])", fold(text))
    factors = {"ms": 1.0, "kmh": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
    return None if match is None else Unit(match[1], "speed", factors[re.sub("[/_]", "", match[1])])


def parse_unit(text: str) -> Unit | None:
    """Of text that should be a unit and nothing else."""
    plain = _plain(text).strip("[]() ")
    if match := re.fullmatch(r"([a-z€$£¥¢]*?)\s*(?:/|per )\s*([km])wh", plain):
        return price_unit(match[1] or None, match[2])
    return price_unit(plain, "k") if plain in CENTS[:-2] else _PHYSICAL.get(plain)
