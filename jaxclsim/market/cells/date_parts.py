"""One cell's text to the parts of a date. Which part is the day is settled by the whole column."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxclsim.market.vocabulary import fold

_MONTH_NAMES = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia ocak "
    "январь января",
    "february februar février febrero fevereiro febbraio februari luty lutego şubat "
    "февраль февраля",
    "march märz mrz maerz mars marzo março maart mrt marts marzec marca mart март марта",
    "april avril abril aprile kwiecień kwietnia nisan апрель апреля",
    "may mai mayo maio maggio mei maj maja mayıs май мая",
    "june juni juin junio junho giugno czerwiec czerwca haziran июнь июня",
    "july juli juillet julio julho luglio lipiec lipca temmuz июль июля",
    "august août agosto augustus augusti sierpień sierpnia ağustos август августа",
    "september septembre septiembre setembro settembre wrzesień września eylül сентябрь сентября",
    "october oktober octobre octubre outubro ottobre październik października ekim октябрь октября",
    "november novembre noviembre novembro listopad listopada kasım ноябрь ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia aralık "
    "декабрь декабря",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì segunda "
    "terça quarta quinta sexta feira maandag dinsdag woensdag donderdag vrijdag"
)
_FILLERS = {word[:length] for word in fold(_WEEKDAYS).split() for length in (2, 3, 4, 5, 20)}
_FILLERS |= {"st", "nd", "rd", "th", "er", "of", "de", "del", "г", "r"}

_TIME = re.compile(
    r"(?:t|[\s,:;]+(?:at\s+)?(?:[上下]午|오[전후])?\s*)"
    r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?\s?m\.?)?"
    r"\s*(?:[a-z]{1,5})?\s*(?:[+-]\d\d?(?::?\d\d)?)?"
    r"(?:\s*\(?\[?[a-z][a-z/_ ]+\]?\)?)?(?=$|\s\d{4}$)"
)
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)([01]\d)([0-3]\d)(?:[t\s;-]*\d{4,6}z?)?")
_ZONE = re.compile(r"(?<=\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$")
_EAST_ASIAN = re.compile(r"\(\w\)|星期\w|\w曜日|[年月日]|" + fold("년|월|일"))
_QUARTER = re.compile(r"(\d{4})[-\s:]?q([1-4])|q([1-4])[-\s/]?(\d{4})")
_WEEK = re.compile(r"(\d{4})-?w([0-5]\d)")
_MONTH = re.compile(r"((?:1[89]|20)\d\d)(?:[-/:]|m|\.\s)(\d\d?)|(\d\d?)[-/]((?:1[89]|20)\d\d)")
_NUMERIC = re.compile(r"(\d{1,4})\s?([-/. ])\s?(\d\d?)\s?\2\s?(\d{1,4})\.?")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")
_COUNT = re.compile(r"-?\d{1,19}(\.0+)?|-?\d(\.\d+)?e\+?\d\d?")
_EXCEL_EPOCHS = (datetime.date(1899, 12, 30), datetime.date(1904, 1, 1))
_UNIX_UNITS = (1, 1e3, 1e6, 1e9)  # seconds to nanoseconds
# Seconds from 1970 to 1973 and to 2128. Smaller numbers could be dates such as 20240131.
_FIRST_UNIX, _LAST_UNIX = 1e8, 5e9
# Spreadsheet serial numbers from 1927 to 2119. Smaller numbers are years or count periods.
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 80_000
# A day has 23 hours when the clocks go forward.
_SHORTEST_DAY_HOURS = 23
# From 1/1/1 to a date that is written out with its weekday, time and zone.
_SHORTEST_DATE, _LONGEST_DATE = 5, 70
_UNIX_EPOCH = datetime.date(1970, 1, 1)
_MINGUO_ERA = 1911  # Taiwan counts its years from here


class ParsedDate(NamedTuple):
    """`parts` are (year, month, day), where day 0 is the month's end; if 'ambiguous', as written.

    The kinds: 'day', 'month' and 'year' are certain; 'ambiguous' is three numbers such as 01/02/03;
    'serial' and 'unix' are counts of days or seconds.
    """

    kind: str
    parts: tuple[int, int, int]


def _month_prefixes() -> dict[str, int]:
    months_by_prefix: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTH_NAMES, 1):
        for name in fold(names).split():
            for length in range(3, len(name) + 1):
                months_by_prefix.setdefault(name[:length], set()).add(month)
    return {word: min(months) for word, months in months_by_prefix.items() if len(months) == 1}


_MONTHS = _month_prefixes()


@lru_cache(maxsize=2**16)
def parse_date(cell: str) -> ParsedDate | None:
    """The parts of a date that no price could be mistaken for. They need not be a real day."""
    if match := _ISO.fullmatch(cell):  # by far the most common, and it needs no cleaning
        return _from_numbers(match[1], match[2], match[3], "-")
    if not _SHORTEST_DATE <= len(cell) <= _LONGEST_DATE or _NUMBER.fullmatch(cell):
        return None
    text = fold(unicodedata.normalize("NFKC", cell)).strip("='\"#* ")
    text = _ZONE.sub("", _TIME.sub("", re.sub("[\u2010-\u2015\u2212]", "-", text)))
    if not text.isascii():
        text = re.sub(r"\s*-\s*", "-", _EAST_ASIAN.sub("-", text)).strip("- ")
    if match := _COMPACT.fullmatch(text):
        return ParsedDate("day", (int(match[1]), int(match[2]), int(match[3])))
    if match := _QUARTER.fullmatch(text):
        return ParsedDate("month", (int(match[1] or match[4]), 3 * int(match[2] or match[3]), 0))
    if match := _MONTH.fullmatch(text):
        return ParsedDate("month", (int(match[1] or match[4]), int(match[2] or match[3]), 0))
    if match := _WEEK.fullmatch(text):
        try:
            return _from_date("day", datetime.date.fromisocalendar(int(match[1]), int(match[2]), 5))
        except ValueError:
            return None
    words = re.findall(r"[^\W\d_]+", text)
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if any(word not in _MONTHS and word not in _FILLERS for word in words):
        return None
    numeric = _NUMERIC.fullmatch(re.sub(r"^\D+|\D+$", "", text) if words else text)
    if numeric:
        return _from_numbers(numeric[1], numeric[3], numeric[4], numeric[2])
    # The last month word wins, since 'mar' is also Tuesday in Spanish, French and Italian.
    return _from_month_name(months[-1], re.findall(r"\d+", text)) if months else None


def _from_numbers(first: str, second: str, third: str, mark: str) -> ParsedDate | None:
    parts = (int(first), int(second), int(third))
    if len(third) <= 2 and len(first) == 4:
        return ParsedDate("day", parts)
    if len(third) == 2 and len(first) == 3 and first[0] == "1" and mark == "/":
        return ParsedDate("day", (parts[0] + _MINGUO_ERA, parts[1], parts[2]))
    return ParsedDate("ambiguous", parts) if len(first) <= 2 and len(third) != 3 else None


def _from_month_name(month: int, numbers: list[str]) -> ParsedDate | None:
    lengths = [len(number) for number in numbers]
    if lengths in ([4], [2]):
        return ParsedDate("month", (int(numbers[0]), month, 0))
    if lengths in ([4, 1], [4, 2]):
        return ParsedDate("day", (int(numbers[0]), month, int(numbers[1])))
    if lengths in ([1, 2], [2, 2], [1, 4], [2, 4]):
        return ParsedDate("day", (int(numbers[1]), month, int(numbers[0])))
    return None


def parse_numeric_dates(cells: Sequence[str], from_1904: bool = False) -> list[ParsedDate | None]:
    """The dates that bare numbers stand for, in a column known to hold dates."""
    counts = np.array([float(cell) if _COUNT.fullmatch(cell) else np.nan for cell in cells])
    steps = np.abs(np.diff(counts[~np.isnan(counts)]))
    steps = steps[steps > 0]
    # Near 1970 a Unix time is as small as any other number, but it still moves in whole hours.
    for unit in _UNIX_UNITS[::-1] if len(steps) > 1 else ():
        hours = steps / unit / 3600
        if np.median(hours) >= _SHORTEST_DAY_HOURS and (hours % 1 == 0).mean() > 0.5:
            return [_unix(count / unit) for count in counts]
    return [_from_count(cell, _EXCEL_EPOCHS[from_1904]) for cell in cells]


def _unix(seconds: float) -> ParsedDate | None:
    if not abs(seconds) < _LAST_UNIX:
        return None
    return _from_date("unix", _UNIX_EPOCH + datetime.timedelta(days=seconds // 86_400))


def _from_count(cell: str, epoch: datetime.date) -> ParsedDate | None:
    cell = unicodedata.normalize("NFKC", cell)  # digits are compared as text below
    match = re.fullmatch(r"(-?\d{1,19})(?:[.,](\d+)(e\+?\d\d?)?)?|\de\+\d\d?", cell)
    if not match:
        return None
    value = float(cell.replace(",", "."))
    digits = f"{value:.0f}" if "e" in cell else match[1]
    if len(digits) == 4 and 1800 <= value < 2200:
        month = int(match[2] or 0) if len(match[2] or "") == 2 else 0
        return ParsedDate("month" if month else "year", (int(digits), month or 12, 0))
    if len(digits) == 6 and "18" <= digits[:2] <= "20" and "01" <= digits[4:] <= "12":
        return ParsedDate("month", (int(digits[:4]), int(digits[4:]), 0))
    if (compact := _COMPACT.fullmatch(digits)) and int(compact[2]) <= 12:
        return ParsedDate("day", (int(compact[1]), int(compact[2]), int(compact[3])))
    if len(digits) == 6 or (len(digits) in (7, 8) and digits[-4:-2] in ("19", "20")):
        digits = digits.zfill(6 if len(digits) == 6 else 8)
        return ParsedDate("ambiguous", (int(digits[:2]), int(digits[2:4]), int(digits[4:])))
    if _FIRST_SERIAL <= value < _LAST_SERIAL:
        return _from_date("serial", epoch + datetime.timedelta(days=int(value + 1e-6)))
    units = [unit for unit in _UNIX_UNITS if _FIRST_UNIX <= value / unit < _LAST_UNIX]
    return _unix(value / units[0]) if units else None


def _from_date(kind: str, date: datetime.date) -> ParsedDate:
    return ParsedDate(kind, (date.year, date.month, date.day))
