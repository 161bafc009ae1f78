"""The rules that a problem obeys: errors for concrete values, one flag for traced ones."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import is_traced, namespace

MAX_ASSETS = 20_000
MAX_PERIODS = 100_000
MAX_RETURNS = 250_000_000  # assets × periods
MAX_WEIGHTS = 500_000_000  # assets × runs in one batch

# Ten lower bounds of 0.1 fill the budget, although their sum in float32 is above 1.
ROUNDING = 1e-6

Fields = Mapping[str, Any]  # a problem's, by name
Rule = tuple[Any, Callable[[], str]]

_RANGES = {
    "returns": (-np.inf, np.inf),
    "expected_returns": (-np.inf, np.inf),
    "ideal": (-np.inf, np.inf),
    "benchmark": (-np.inf, np.inf),
    "min_clsim": (0, 1),
    "closeness_weight": (0, 1),
    "min_weight": (0, 1),
    "max_weight": (0, 1),
    "previous_weights": (0, 1 + ROUNDING),
    "trading_cost": (0, np.inf),
    "max_turnover": (0, np.inf),
    "groups": (0, 1),
    "group_min": (0, 1),
    "group_max": (0, 1),
    "min_effective_assets": (0, np.inf),
}
_CEILINGS = ("max_volatility", "max_cvar", "max_drawdown", "max_tracking_error")


def check_shapes(fields: Fields) -> None:
    """Refuse what is wrong whatever the values are."""
    shape = np.shape(fields["returns"])
    if len(shape) != 2 or shape[0] < 2 or shape[1] < 1:
        raise InputError(
            f"returns needs two or more rows of periods and a column an asset, not shape {shape}."
        )
    periods, assets = shape
    if assets > MAX_ASSETS or periods > MAX_PERIODS or assets * periods > MAX_RETURNS:
        raise InputError(
            f"returns has {periods:,} periods of {assets:,} assets. The limits are {MAX_PERIODS:,} "
            f"periods, {MAX_ASSETS:,} assets and {MAX_RETURNS:,} values: use fewer."
        )
    groups = np.shape(fields["groups"])[:1] or (1,)
    allowed: dict[str, list[tuple[int, ...]]] = {
        "expected_returns": [(assets,)],
        "ideal": [(periods,)],
        "benchmark": [(periods,)],
        "previous_weights": [(assets,)],
        "groups": [(*groups, assets)],
        **{name: [(), (assets,)] for name in ("min_weight", "max_weight", "trading_cost")},
        **{name: [(), groups] for name in ("group_min", "group_max")},
        **{name: [()] for name in ("min_clsim", "closeness_weight", "max_turnover", "periods")},
        **{name: [()] for name in (*_CEILINGS, "min_effective_assets")},
    }
    for name, shapes in allowed.items():
        value = fields[name]
        if value is not None and np.shape(value) not in shapes:
            raise InputError(
                f"{name} has shape {np.shape(value)}, but returns of shape {shape} need "
                f"{' or '.join(map(str, shapes))}. For a batch, use solve_many or jax.vmap."
            )
    for name, needed in [
        ("trading_cost", "previous_weights"),
        ("max_turnover", "previous_weights"),
        ("group_min", "groups"),
        ("group_max", "groups"),
    ]:
        if fields[name] is not None and fields[needed] is None:
            raise InputError(f"{name} means nothing without {needed}. Give both or neither.")
    if fields["max_tracking_error"] is not None and fields["benchmark"] is None:
        raise InputError(
            "max_tracking_error needs a benchmark. Give its return in each period as benchmark; "
            "returns.mean(axis=1) is that of equal weights."
        )
    _check_factors(fields["risk_factors"], periods, assets)
    if fields["min_assets"] > assets:
        raise InputError(
            f"min_assets is {fields['min_assets']}, but there are only {assets} assets. "
            f"Lower min_assets to {assets} or less."
        )
    if fields["max_assets"] is not None and fields["max_assets"] < fields["min_assets"]:
        raise InputError(
            f"max_assets is {fields['max_assets']}, below min_assets of {fields['min_assets']}. "
            "Raise the one or lower the other."
        )


def check_values(fields: Fields) -> None:
    """Refuse the first broken rule among the fields that are not traced."""
    known = {
        name: None if value is None or is_traced(value) else np.asarray(value)
        for name, value in fields.items()
    }
    periods, assets = np.shape(fields["returns"])
    if known["periods"] is not None and not periods_fit(known["periods"], periods):
        raise InputError(
            f"periods must be a whole number from 2 to {periods}: {known['periods']:g}."
        )
    if known["periods"] is not None:
        _check_factors(fields["risk_factors"], int(known["periods"]), assets)
    counts = asset_counts(fields["min_assets"], fields["max_assets"], assets)
    for holds, message in _rules(known, assets, *counts):
        if not holds:
            raise InputError(message())
    if known["min_weight"] is not None and fields["min_assets"] > 1:
        usable = True if known["max_weight"] is None else known["max_weight"] > 0
        if np.any((known["min_weight"] == 0) & usable):
            warnings.warn(
                f"With a min_weight of 0, min_assets={fields['min_assets']} is an empty limit: an "
                "asset counts as held at a weight of 0. Set min_weight above 0 to enforce it.",
                stacklevel=4,
            )


def is_valid(fields: Fields, counts: Int[Array, " 2"]) -> Bool[Array, ""]:
    """Whether every rule holds, with the fewest and the most assets given as values."""
    rules = _rules(fields, fields["expected_returns"].size, *counts)
    return jnp.stack([counts[0] >= 1, counts[1] >= counts[0], *(ok for ok, _ in rules)]).all()


def periods_fit(count: Any, length: int) -> Any:
    """Whether `Problem.periods` is a whole number of rows that a history of this length has."""
    return (count >= 2) & (count <= length) & (count == namespace(count).floor(count))


def asset_counts(fewest: Any, most: Any, assets: int) -> Int[Any, "... 2"]:
    """The fewest and the most assets to hold, which a batch may vary. 0 if not a whole number."""
    xp = namespace(fewest, most)
    given = xp.broadcast_arrays(xp.asarray(fewest), xp.asarray(assets if most is None else most))
    fewest, most = (count.astype("float32") for count in given)
    counts = xp.stack([xp.minimum(fewest, assets + 1), xp.minimum(most, assets)], axis=-1)
    return xp.where((counts == xp.floor(counts)) & (counts > 0), counts, 0).astype("int32")


def fewest_assets(max_weight: Float[Any, "... assets"]) -> Int[Any, "..."]:
    """How many assets it takes to invest the whole budget."""
    xp = namespace(max_weight)
    reach = xp.cumsum(-xp.sort(-max_weight, axis=-1), axis=-1)
    return 1 + xp.sum(reach < 1 - ROUNDING, axis=-1, dtype="int32")


def _check_factors(factors: int | None, periods: int, assets: int) -> None:
    most = min(assets, periods - 1)
    if factors is not None and factors > most:
        raise InputError(
            f"risk_factors is {factors}, but {periods} periods of {assets} assets have at most "
            f"{most}. Lower risk_factors, or leave it out to use the sample covariance."
        )


def _rules(fields: Fields, assets: int, fewest: Any, most: Any) -> Iterator[Rule]:
    """Each rule whose fields are present, with its message."""
    for name, limits in _RANGES.items():
        if fields[name] is not None:
            yield _within(name, fields[name], *limits)
    for name in _CEILINGS:
        if fields[name] is not None:
            yield _not_negative(name, fields[name])
    if fields["min_weight"] is not None and fields["max_weight"] is not None:
        yield from _bounds_agree(fields, assets, fewest, most)
    if fields["group_min"] is not None and fields["group_max"] is not None:
        crossed = fields["group_min"] > fields["group_max"]
        yield (
            ~crossed.any(),
            lambda: f"group_min is above group_max for group {crossed.argmax()}. Swap them.",
        )


def _within(name: str, value: Any, least: float, most: float) -> Rule:
    good = namespace(value).isfinite(value) & (value >= least) & (value <= most)

    def message() -> str:
        where = f" at {np.argwhere(~good)[0].tolist()}" if value.ndim else ""
        limits = f"from {least:g} to {most:.0f}" if most < np.inf else f"of at least {least:g}"
        wanted = "a finite number" if least == -np.inf else f"a number {limits}"
        return f"{name} is {value[~good][0]:g}{where}, and must be {wanted}."

    return good.all(), message


def _not_negative(name: str, value: Any) -> Rule:
    return value >= 0, lambda: f"{name} is {value:g}, and must be a fraction of at least 0."


def _bounds_agree(fields: Fields, assets: int, fewest: Any, most: Any) -> Iterator[Rule]:
    xp = namespace(fields["min_weight"], fields["max_weight"])
    lower = xp.broadcast_to(fields["min_weight"], (assets,))
    upper = xp.broadcast_to(fields["max_weight"], (assets,))
    usable = upper > 0
    crossed = usable & (lower > upper)
    yield (
        ~crossed.any(),
        lambda: (
            f"min_weight {lower[crossed][0]:g} is above max_weight {upper[crossed][0]:g}"
            + (f" for asset {crossed.argmax()}" if not crossed.all() else "")
            + ". Lower the one or raise the other."
        ),
    )
    yield (
        usable.sum(dtype="int32") >= fewest,
        lambda: (
            f"min_assets is {fewest}, but only {usable.sum()} assets have a "
            "max_weight above 0. Lower min_assets or raise max_weight."
        ),
    )
    needed = fewest_assets(upper)
    yield (
        needed <= most,
        lambda: (
            f"{most} assets at a max_weight of {_span(upper)} hold only "
            f"{np.sort(upper)[-most:].sum():g} of a budget of 1. Raise max_weight"
            + (" or max_assets." if most < assets else " or add assets.")
        ),
    )
    count = xp.maximum(needed, fewest)
    smallest = xp.sort(xp.where(usable, lower, 1))
    least = xp.sum(xp.where(xp.arange(assets, dtype="int32") < count, smallest, 0))
    yield (
        least <= 1 + ROUNDING,
        lambda: (
            f"min_assets of {count} at a min_weight of {_span(lower[usable])} needs {least:g} of "
            "a budget of 1. Lower min_assets or min_weight."
            if count == fewest
            else f"A max_weight of {_span(upper)} takes {count} assets, which at a min_weight of "
            f"{_span(lower[usable])} need {least:g} of a budget of 1. Widen the bounds."
        ),
    )


def _span(values: Any) -> str:
    least, most = values.min(), values.max()
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
