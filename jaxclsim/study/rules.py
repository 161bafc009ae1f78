"""What each kind of setting may hold, and the one message for a wrong key or value."""

import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from jaxclsim.errors import InputError

Settings = TypeVar("Settings")


class Rule(NamedTuple):
    accepts: Callable[[Any], bool]
    wanted: str

    def check(self, key: str, value: Any) -> None:
        if not self.accepts(value):
            shown = f"a {type(value).__name__}" if _is_pandas(value) else repr(value)
            raise InputError(f"{key} is {shown}, but it must be {self.wanted}.")


def rules_of(kind: Any) -> dict[str, Rule]:
    """The rule of each of a class's settings."""
    types: dict[str, Any] = {setting.name: setting.type for setting in fields(kind)}
    return {name: each.__metadata__[0] for name, each in types.items()}


def build(kind: type[Settings], given: Any, group: str) -> Settings:
    """Checked settings of this kind from an instance or a mapping; `group` is their config key."""
    known = rules_of(kind)
    if isinstance(given, kind):
        given = vars(given)
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{group} must be a mapping with some of: {', '.join(known)}.")
    refuse_unknown(given or {}, known, group)
    values = {name: value for name, value in (given or {}).items() if value is not None}
    for name, value in values.items():
        rule, is_by_asset = known[name], known[name] in (ASSET_TABLE, BY_ASSET, LOT)
        if rule is NAMES:
            values[name] = value = as_names(value)
        elif is_by_asset and is_rows(value):
            import pandas as pd  # slow, and the command checks its settings without it

            values[name] = value = pd.DataFrame(value).set_index("asset")
        elif is_by_asset and is_path(value):
            from jaxclsim.market import read_asset_table

            values[name] = value = read_asset_table(Path(value).expanduser())
        elif not _is_pandas(value) and hasattr(value, "__arrow_c_stream__"):
            from jaxclsim.market.files.frames import as_pandas, by_asset

            values[name] = value = by_asset(as_pandas(value)) if is_by_asset else as_pandas(value)
        rule.check(f"{group}.{name}", value)
    return kind(**values)


def is_rows(value: Any, by: str = "asset") -> bool:
    """Whether this is a table as a result's settings hold it: a mapping for each row."""
    named = isinstance(value, list) and [isinstance(row, Mapping) and by in row for row in value]
    return bool(named and all(named))


def as_names(value: Any) -> Any:
    """Any collection of names as a list. One text stays, since it may list several."""
    if (
        isinstance(value, str | Mapping)
        or not isinstance(value, Collection)
        or TABLE.accepts(value)
    ):
        return value
    return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)


def is_path(value: Any) -> bool:
    """A text must look like a path or be one, so that a mistyped value is named as such."""
    if isinstance(value, str):
        return bool(re.search(r"[/\\*]|\.[A-Za-z]\w*$", value)) or os.path.exists(value)  # noqa: PTH110
    return isinstance(value, os.PathLike)


def refuse_unknown(given: Collection[str], known: Collection[str], group: str = "") -> None:
    prefix = f"{group}." if group else ""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name), list(known), n=1)
            hint = (
                f"Did you mean {prefix}{near[0]}?" if near else f"Use one of: {', '.join(known)}."
            )
            raise InputError(f"There is no setting {prefix}{name}. {hint}")


def one_of(*choices: str) -> Rule:
    wanted = choices[0] if len(choices) == 1 else f"one of {', '.join(choices)}"
    return Rule(lambda value: isinstance(value, str) and value in choices, wanted)


def either(first: Rule, second: Rule) -> Rule:
    return Rule(
        lambda value: first.accepts(value) or second.accepts(value),
        f"{first.wanted}, or {second.wanted}",
    )


def by_name(rule: Rule) -> Rule:
    return Rule(
        lambda value: isinstance(value, Mapping) and all(map(rule.accepts, value.values())),
        f"a mapping such as {{NAME:0.5}}, each value {rule.wanted}",
    )


def _number(accepts: Callable[[Any], bool], wanted: str, kind: type = Real) -> Rule:
    def is_acceptable(value: Any) -> bool:
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        return is_number and math.isfinite(value) and accepts(value)

    return Rule(is_acceptable, wanted)


def _rising_triple(each: Rule, wanted: str) -> Rule:
    def accepts(value: Any) -> bool:
        if isinstance(value, str | Mapping) or not isinstance(value, Collection):
            return False
        items = list(value)
        return len(items) == 3 and all(map(each.accepts, items)) and items == sorted(items)

    return Rule(accepts, wanted)


def _is_name(value: Any) -> bool:
    """Some tickers are numbers."""
    return isinstance(value, str) or (NOT_NEGATIVE.accepts(value) and value % 1 == 0)


def _is_range(value: Any) -> bool:
    is_pair = isinstance(value, Collection) and not isinstance(value, str | Mapping | set)
    return (
        is_pair and len(value) == 2 and all(end is not None and DATE.accepts(end) for end in value)
    )


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


# NumPy's boolean is no subclass of Python's.
SWITCH = Rule(lambda value: type(value).__name__ in ("bool", "bool_"), "true or false")
LABEL = Rule(lambda value: isinstance(value, str), "a label")
COUNT = _number(lambda value: value >= 1, "a whole number of at least 1", Integral)
WHOLE = _number(lambda value: value >= 0, "a whole number of 0 or more", Integral)
POINTS = _number(lambda value: 2 <= value <= 1000, "a whole number from 2 to 1000", Integral)
SEED = _number(lambda value: 0 <= value < 2**31, "a whole number from 0 to 2147483647", Integral)
FRACTION = _number(lambda value: 0 <= value <= 1, "a fraction from 0 to 1")
POSITIVE = _number(lambda value: value > 0, "a number above 0")
AMOUNT = _number(lambda value: True, "an amount of money")
NOT_NEGATIVE = _number(lambda value: value >= 0, "a number of 0 or more")
AT_LEAST_ONE = _number(lambda value: value >= 1, "a number of at least 1")
RISK = _number(lambda value: 0 <= value <= 1, "a fraction per period from 0 to 1 (0.01 is 1%)")
LARGE_RISK = _number(lambda value: 0 <= value < 3, "a fraction from 0 to below 3 (0.15 is 15%)")
# Unlike a volatility, a tracking error of 1 or 2 is surely in percent.
SMALL_RISK = _number(lambda value: 0 <= value < 1, "a fraction from 0 to below 1 (0.04 is 4%)")
RATE = _number(lambda value: -1 < value < 1, "a fraction between -1 and 1 (0.02 is 2%)")
COST = _number(lambda value: 0 <= value < 0.5, "a fraction from 0 to below 0.5 (0.001 is 0.1%)")
DATE = Rule(lambda value: not isinstance(value, bool | float), "a date such as 2020-01-31")
MOVES = Rule(
    lambda value: isinstance(value, str | int | list | tuple), "a list such as [AAPL:2000-09-29]"
)
NAMES = Rule(
    lambda value: all(map(_is_name, value if isinstance(value, list) else [value])),
    "a list of names such as [KO,PEP], with quotes in YAML around one such as ON or 0700",
)
PANDAS = Rule(_is_pandas, "a series by date")
BY_ASSET = Rule(_is_pandas, "a table or series by asset")
HOLDINGS = Rule(
    lambda value: (
        _is_pandas(value) or isinstance(value, str | os.PathLike | Mapping | list | tuple)
    ),
    "a file, a table, or shares by asset",
)
TABLE = Rule(lambda value: hasattr(value, "columns"), "a table")
ASSET_TABLE = Rule(TABLE.accepts, "a table by asset")
SCENARIOS = Rule(
    lambda value: not isinstance(value, Real), "a file, a table or an array of returns"
)
RANGES = Rule(
    lambda value: (
        isinstance(value, Mapping) and bool(value) and all(map(_is_range, value.values()))
    ),
    "a first and a last date by name, such as {covid:[2020-02-19,2020-03-23]}",
)
LOT = Rule(
    lambda value: POSITIVE.accepts(value) or by_name(POSITIVE).accepts(value) or _is_pandas(value),
    "a number above 0, or one for each asset",
)
RETURN = _number(lambda value: value > -1, "a return above -1 (0.02 is 2%)")
TRIANGLE = _rising_triple(RETURN, "[low,mode,high] with -1 < low <= mode <= high")
PERCENTILES = _rising_triple(
    _number(lambda value: 0 <= value <= 100, ""), "three rising percentiles such as [5,50,95]"
)
