"""What the words of a header mean, looked up in vendors.toml."""

import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources import files

_CURRENCIES = (
    "usd eur gbp gbx jpy chf cad aud nzd cny cnh rmb hkd inr krw twd sgd sek nok dkk pln czk huf "
    "ron try rub uah brl mxn ars clp cop zar ils aed sar thb idr myr php vnd pkr ngn egp"
)
CURRENCY_CODES = _CURRENCIES.split()

_UNITS = {*CURRENCY_CODES, "", "unit", "units", "pct", "percent", "points", "pts", "dollars"}
_UNITS |= {"rs", "euro", "local", "utc", "gmt", "元", "円", "원"}
_MAX_TICKER_LENGTH = 4  # as a rule, on American exchanges
_NUMBERING = re.compile(r"^\d{1,2}[a-z]?\.\s+")
_FORMAT_HINT = re.compile(r"\([dmyj]{1,4}[-/.][dmyj]{1,4}([-/.][dmyj]{1,4})?\)")


def fold(text: str) -> str:
    """Lower case without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def strip_text_guard(name: str) -> str:
    """0700 for '0700 and ="0700", which is how exports keep a spreadsheet from dropping zeros.

    Also 14593 for 14593.0, a code that was stored as a float.
    """
    guarded = re.fullmatch(r"""'([0-9]+)|="(.+)"|([0-9]{4,})\.0""", name)
    return guarded[1] or guarded[2] or guarded[3] if guarded else name


def normalize_name(name: str) -> str:
    """What two ways of typing one name share: letter case and Unicode forms do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def usual_spellings(names: Iterable[str]) -> dict[str, str]:
    """For each name, the commonest of those that `normalize_name` takes for the same."""
    counts = Counter(names)
    usual: dict[str, str] = {}
    for name, _ in counts.most_common():
        usual.setdefault(normalize_name(name), name)
    return {name: usual[normalize_name(name)] for name in counts}


@lru_cache(maxsize=2**16)
def key(label: str) -> str:
    """A label without case, accents, punctuation, numbering or units: '4. Close ($)' is 'close'."""
    parts = re.findall(r"[^\W_]+", _FORMAT_HINT.sub("", _NUMBERING.sub("", fold(label))))
    return "".join([part for part in parts if part not in _UNITS] or parts)


NAME_ROLES = ("ticker", "code", "name")
PRICE_ROLES = ("adjusted", "close", "last", "value")
FIELD_ROLES = (*PRICE_ROLES, "returns", "volume", "other")
ROLES = ("date", "clock", *NAME_ROLES, *FIELD_ROLES, "currency", "counter")

VENDORS = {
    vendor: {topic: [key(label) for label in labels.split()] for topic, labels in entry.items()}
    for vendor, entry in tomllib.loads(
        files("jaxclsim.market").joinpath("vendors.toml").read_text("utf-8")
    ).items()
}
_ROLES = {word: r for entry in VENDORS.values() for r in ROLES for word in entry.get(r, ())}


def role(label: str) -> str | None:
    """What a column with this label holds, or None for a label that may be an asset's name."""
    return _ROLES.get(key(label))


def words(*topics: str) -> list[str]:
    """The keys that any vendor lists under these topics, topic by topic and the common first."""
    entries = list(VENDORS.values())[::-1]
    return [word for topic in topics for entry in entries for word in entry.get(topic, ())]


def has_convention(label: str | None, convention: str) -> bool:
    """Whether a vendor lists the label under a convention, such as 'midpoint'."""
    return any(key(label or "") in entry.get(convention, ()) for entry in VENDORS.values())


def published_rate(label: str) -> tuple[str, int] | None:
    """For a published interest rate, 'yearly' or 'period', and the decimals that it has."""
    for entry in VENDORS.values():
        for span in ("yearly", "period"):
            if key(label) in entry.get(f"{span}_rate", ()):
                return span, int(entry["decimals"][0])
    return None


def preferred_to(label: str) -> list[str]:
    """The keys of the fields that the label's vendor ranks above it, the best first."""
    orders = (entry.get("prefer", []) for entry in VENDORS.values())
    return next((order[: order.index(key(label))] for order in orders if key(label) in order), [])


def role_of_long_label(field: str | None) -> str | None:
    """The role of a longer label, such as 'Adj Close (splits and dividends)', among fields."""
    word = key(field or "")
    if re.search("open|high|low|prev|factor|ratio|time|date|chg|change|vol|ret", word):
        return None
    if re.match(r"(split|div\w*|total)?adj\w*(clos|pric)|(clos|pric)\w{0,8}adj\w{0,5}$", word):
        return "adjusted"
    return "value" if re.match("clos(e|ing)", word) else None


def could_be_asset(label: str) -> bool:
    """Whether a header word is also a plausible name: LOW, OPEN and NAV are listed companies."""
    word = key(label)
    return word in ("value", "level", "index", "yield") or (
        len(word) <= _MAX_TICKER_LENGTH and word.isascii()
    )


def is_unit(label: str) -> bool:
    """Whether a label is only a currency or a unit, such as 'USD', '(in €)' or '%'."""
    return all(word in _UNITS or word == "in" for word in re.findall(r"[^\W_]+", fold(label)))
