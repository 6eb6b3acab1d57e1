"""What headers call things, in the main European languages. All in lower case and without accents."""

import re
import unicodedata
from functools import lru_cache

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l"})


def fold(text: str) -> str:
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold()).translate(_LETTERS)
    return "".join(letter for letter in parts if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def tokens(text: str) -> tuple[str, ...]:
    """The words and numbers of a name, whatever joins them."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", fold(text)))


def words(text: str) -> set[str]:
    """Its tokens, and the parts of any that is written likeThis."""
    return {*tokens(text), *tokens(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text))}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _set("year yr jahr annee an anno ano jaar ar aar vuosi rok")
MONTH = _set("month monat mois mese mes maand maned manad kuukausi miesiac mesic")
DAY = _set("day tag jour giorno dia dag paiva dzien den")
HOUR = _set("hour hours hr he stunde heure ora hora uur timme tunti godzina hodina")
MINUTE = _set("minute minutes min minuto minuut minut minuutti minuta")
PERIOD = _set("period periode periodo interval intervall intervallo slot step quarter viertelstunde kwartier")
DATE = DAY | _set("date datum data fecha dato pvm paivamaara")
TIME = (
    DATE
    | HOUR
    | _set(
        "time timestamp datetime ts epoch unix utc zeit uhrzeit zeitpunkt zeitstempel horodate horodatage "
        "temps orario tiempo tijd tijdstip tid tidspunkt tidpunkt klokkeslaet aika klo czas cas mtu"
    )
)
WEEKDAY = _set(
    "monday tuesday wednesday thursday friday saturday sunday mon tue wed thu fri sat sun montag dienstag "
    "mittwoch donnerstag freitag samstag sonntag mo di mi fr sa so lundi mardi mercredi jeudi vendredi "
    "samedi dimanche lunedi martedi mercoledi giovedi venerdi sabato domenica lunes martes miercoles jueves "
    "viernes sabado domingo maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
START = _set(
    "start starts starting from begin beginning von ab beginn anfang startzeit startdatum debut inizio "
    "dal dalle da desde inicio van vanaf starttijd fra fran starttid alku alkaen od"
)
END = _set(
    "end ends ending until till to he bis ende endzeit enddatum fin fine al alle hasta fim final ate tot "
    "eind einde eindtijd til slut slutt sluttid loppu do"
)
SUM = _set(
    "total totals subtotal sum summe gesamt gesamtsumme zwischensumme spaltensumme tagessumme somme totale "
    "totaal suma soma summa ialt yhteensa razem celkem"
)
TOTAL = SUM | _set("average mean mittelwert durchschnitt moyenne media min max minimum maximum")
PRICE = _set(
    "price prices preis preise prix prezzo precio preco prijs pris hinta cena spot elspot marketprice "
    "spotprice strompreis arbeitspreis borsenpreis spotpreis elpris spotpris stroomprijs pun"
)
TARIFF = _set("tariff tarif tarief tariffa tarifa rate")
ENERGY = _set("energy energie energia energi volume verbrauch verbruik forbrug forbruk forbrukning menge")
COUNTER = _set(
    "counter cumulative cumulated accumulated lifetime zahlerstand zaehlerstand kumuliert index cumul "
    "compteur meterstand tellerstand lettura lectura leitura acumulado malerstand matarstallning"
)
IDENTITY = _set(
    "id entity sensor register meter type channel area zone obis name ean mprn mpan nmi pod cups prm "
    "direction member household customer device series variable serial zahlpunkt zaehlpunkt kanal "
    "richtung typ art registre"
)
STATUS = _set("status quality flag validation qualitat statut stato estado comment note remark interpolated")
UNIT = _set("unit units uom einheit unite unita unidad unidade eenheid enhed enhet yksikko jednostka")
NO_READING = _set(
    "missing invalid fehlend fehlt ungultig manquant invalide mancante ontbreekt mangler saknas puuttuva l0"
)
SUBSTITUTED = _set(
    "l2 e est estimate estimated substitute substituted interpolated ersatzwert ersatz geschatzt "
    "interpoliert rechnerisch estime estimee stimato stimata estimado estimada geschat estimeret beraknad"
)
PROVISIONAL = _set(
    "l3 provisional preliminary unvalidated questionable vorlaufig provisoire provvisorio voorlopig"
)
MULTIPLIER = _set(
    "multiplier mult factor faktor multiplikator wandlerfaktor wandlerkonstante zahlerkonstante facteur "
    "multiplicateur moltiplicatore multiplicador vermenigvuldigingsfactor"
)
DURATION = _set("duration dauer duree durata duracion duur resolution")
LOCAL = _set("local lokal lokale lokalzeit ortszeit locale localtime")
ROLES = {
    "export": _set(
        "export exported injection injectie einspeisung einspeiser netzeinspeisung teruglevering immessa "
        "immissione vertido received"
    ),
    "import": _set(
        "import imported offtake afname bezug netzbezug levering prelievo prelevata soutirage delivered"
    ),
    "pv": _set("pv solar produced production generation yield erzeugung ertrag produzione produccion opwek"),
    "load": _set(
        "load demand consumed consumption usage verbrauch last consommation consumo verbruik forbrug"
    ),
}
"""What a series is to a home. The first that fits counts: `PV export` is an export."""
MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "n/a", "n.a.", "n/e", "k.a.", "n.v.", "n.d.", "n/d", "<na>"}
    | _set("na nan null none nil unavailable unknown missing")
)

_MONTH_NAMES = (
    "january januar janner janvier gennaio enero janeiro januari",
    "february februar fevrier febbraio febrero fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril aprile abril",
    "may mai maggio mayo maio mei maj",
    "june juni juin giugno junio junho",
    "july juli juillet luglio julio julho",
    "august aout agosto augustus augusti",
    "september septembre settembre septiembre setembro",
    "october oktober octobre ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre dicembre diciembre dezembro desember",
)


def role_of(text: str) -> str | None:
    """A key of `ROLES`."""
    found = words(text)
    return next((role for role, known in ROLES.items() if found & known), None)


def names_pv(text: str) -> bool:
    """And nothing else: `consumption from PV` is a load."""
    return role_of(text) == "pv" and not words(text) & ROLES["load"]


def month_number(word: str) -> int | None:
    """Of a name, or of its first three letters or more."""
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None
