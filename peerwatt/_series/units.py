"""Finds a unit in a header, a cell, a title or a file's name."""

import re
from dataclasses import dataclass
from typing import Literal

from peerwatt._series.words import PRICE, TARIFF, fold, words


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Literal["power", "energy", "price", "speed", "temperature", "ratio", "other"]
    factor: float = 1.0
    """To kW, to kWh, or to whole currency units per kWh."""
    currency: str | None = None
    offset: float = 0.0
    """Added after the factor, to give °C."""

    def reads_like(self, other: "Unit") -> bool:
        return (self.kind, self.factor) == (other.kind, other.factor)


KW = Unit("kW", "power")
KWH = Unit("kWh", "energy")
PER_KWH = Unit("per kWh", "price")
CELSIUS = Unit("°C", "temperature")
_TEMPERATURES = {
    "c": CELSIUS,
    "f": Unit("°F", "temperature", 5 / 9, offset=-160 / 9),
    "k": Unit("K", "temperature", offset=-273.15),
}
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
    "zl": "PLN",
    "kc": "CZK",
}
CENTS = (
    *("ct", "cts", "cent", "cents", "centimes", "centimos", "centesimi", "eurocent", "ceur", "c€", "¢"),
    *("ore", "rp", "rappen", "pence", "snt", "gr", "c", "p"),
)

_MONEY = "|".join(map(re.escape, sorted([*CURRENCIES, *CENTS], key=len, reverse=True)))
_PER = r"\s*(?:/|[_ ](?:per|pro|par|je)[_ ])\s*"
_PRICE = re.compile(rf"(?<![a-z])(?:({_MONEY})\.?{_PER}|(?![cp][_ ])({_MONEY})[_ -]?)([km])wh(?![a-z])")
_PER_ENERGY = re.compile(rf"(?:^|{_PER}|per )([km])wh(?![a-z])")
_PLAIN = re.compile(r"(?<![a-z])([kmg](?:w|var)h?|wh|varh)(?![a-z])(/h\b)?")
_BRACKETED = re.compile(r"[\[(]\s*(?:in )?([kmg]?(?:w|var)h?)(/h)?\s*[\])]")
_WATT = re.compile(r"(?:^|_|\bin |/ ?|[a-z:] )w$|(?<![a-z])watts?(?![a-z])")
_OTHER = re.compile(r"[\[(]\s*(k?v|m?a|hz|°?c|°f|%|k?ohm|k?vah?|m3|m/s|deg|h?pa|k?g)\s*[\])]")
_COMPOUND = re.compile(
    rf"(?<![a-z])(?:k?wh?/m\^?2|[km]w/h|(?:{_MONEY})/(?:[km]?w|wh)|(?:k?g|t) ?(?:co2\w*)?/[km]wh)(?![a-z])"
    r"|[km]?wh? ?[x*×] ?10+\b"
)
"""Each holds the name of a power or an energy, and is none."""
_AMOUNT = re.compile(r"(?:(?<![a-z\d.:])(?:\d+|\d+[.,]\d+ ?)|(?<=[\[(])\d+ )[km]?wh?(?![a-z])")
"""Such as the 5kW in an inverter's name."""
_NUMBERED = re.compile(r"\d [km]?wh?(?![a-z])")
"""A rating in `Wallbox 11 kW`, and the unit in `Home 11 kW`."""
_REGISTER = re.compile(r"(?<![\d.])[12]\.(7|8|29)\.\d(?![\d.])")


def _plain(text: str) -> str:
    """Folded, with words that were joined likeThis set apart, and the unit's own capitals left alone."""
    text = re.sub(
        r"(?<=[a-z]{2})(?=[kKM]Wh?(?![a-z])|Wh(?![a-z])|Kwh|EUR|DKK|SEK|NOK|GBP|USD)", "_", text[:300]
    )
    text = fold(text).strip().replace("kilowatt", "kw").replace("megawatt", "mw")
    # Tools that turn kWh into words or snake case split it.
    text = re.sub(r"(?<![a-z])([km])[ _](wh|(?<=k.)w)(?![a-z])", r"\1\2", text)
    hours = r"(?:att)?(?:[ -]?(?:hours?|stunden?)|[ .·⋅*-]h(?![a-z])|hrs?\b)"
    return re.sub(rf"(?<![a-z])([km]?w){hours}", r"\1h", text)


def price_unit(money: str | None, prefix: str) -> Unit:
    per = "MWh" if prefix == "m" else "kWh"
    factor = (1e-3 if prefix == "m" else 1.0) * (0.01 if money in CENTS else 1.0)
    currency = CURRENCIES.get(money or "")
    return Unit(f"{currency or money}/{per}" if money else f"per {per}", "price", factor, currency)


def money_in(text: str) -> str | None:
    found = re.findall(rf"(?<![a-z])({_MONEY})(?![a-z])", _plain(text))
    return next((money for money in found if money not in ("c", "p")), None)


def _physical(plain: str) -> Unit | None:
    """The unit that is named most plainly. None if two are named alike."""

    def named(pattern: re.Pattern[str], text: str) -> set[Unit]:
        return {
            _PHYSICAL[name.removesuffix("h") if hourly else name] for name, hourly in pattern.findall(text)
        }

    found = (
        named(_BRACKETED, plain)
        or named(_PLAIN, _NUMBERED.sub(" ", plain))
        or ({_PHYSICAL["w"]} if _WATT.search(plain) else named(_PLAIN, plain))
    )
    return found.pop() if len(found) == 1 else None


def find_unit(text: str) -> Unit | None:
    plain = _plain(text)
    if match := _PRICE.search(plain):
        return price_unit(match[1] or match[2], match[3])
    if match := _COMPOUND.search(plain):
        return Unit(match[0], "other")
    if match := _OTHER.search(plain):
        # In "House (A) [kWh]", the letter is a name.
        return find_unit(plain.replace(match[0], " ")) or Unit(match[1], "other")
    unit = _physical(_AMOUNT.sub(" ", plain))
    if unit and unit.name in ("kWh", "MWh"):
        per = _PER_ENERGY.search(plain)
        if words(text) & PRICE or (per and per.start(1) > 0 and (words(text) & TARIFF or money_in(text))):
            cents = re.search(r"(?<![a-z])([cp])[_ ]kwh", plain)
            return price_unit(money_in(text) or (cents and cents[1]), unit.name[0].lower())
    if unit and (milli := re.search(r"(?<![A-Za-z])mWh?(?![A-Za-z])", text)):
        # Smart plugs mean milliwatts by it, and people megawatts.
        return Unit(milli[0], "other")
    return unit


def passing_unit(text: str) -> Unit | None:
    """In text that is not there to state one, such as a file's name or a plant's."""
    return find_unit(_NUMBERED.sub(" ", _plain(text)))


def register_unit(text: str) -> Unit | None:
    """Meters show the OBIS registers of active energy in kWh, and of active power in kW."""
    match = _REGISTER.search(text)
    return None if match is None else KW if match[1] == "7" else KWH


def speed_unit(text: str) -> Unit | None:
    """Of wind."""
    match = re.search(r"(?<![a-z])(m[/_]?s|km[/_]?h|mph|kn)(?![a-z])", fold(text))
    factors = {"ms": 1.0, "kmh": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
    return None if match is None else Unit(match[1], "speed", factors[re.sub("[/_]", "", match[1])])


def temperature_unit(text: str) -> Unit | None:
    """A bare letter counts only alone, in brackets, or at the end of a name such as `outdoor_f`."""
    plain = fold(text).strip()
    match = re.search(r"(?:°|\bdeg(?:rees?)?[ _]?)([cfk])\b|(?<![a-z])(celsius|fahrenheit|kelvin)", plain)
    match = match or re.search(r"[\[(]([cfk])[\])]|(?:^|_)([cfk])$", plain)
    return match and _TEMPERATURES[(match[1] or match[2])[0]]


def parse_unit(text: str) -> Unit | None:
    """Of text that should be a unit and nothing else."""
    plain = _plain(text).strip("[]() ")
    if text.strip("[]() ") in ("mW", "mWh"):
        return find_unit(text)
    if match := re.fullmatch(r"([a-z€$£¥¢]*?)\s*(?:/|per )\s*([km])wh", plain):
        return price_unit(match[1] or None, match[2])
    return price_unit(plain, "k") if plain in CENTS[:-2] else _PHYSICAL.get(plain)
