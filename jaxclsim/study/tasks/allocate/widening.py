"""Limits that the allowed trades cannot mend, widened no further than it takes.

The holdings as they are, scaled to the money, take no turnover. So the limits hold once they are
widened all the way to those weights, and each in turn is then drawn back as far as it can be.
"""

import numpy as np

from jaxclsim.market.formatting import listing
from jaxclsim.model.risk import LIMITS
from jaxclsim.study.investors.arrays import Places
from jaxclsim.study.investors.risks import BY_FIELD
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving import extremes
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, Weights
from jaxclsim.study.solving.holdings import SLACK
from jaxclsim.study.solving.search import Search

# In the order in which the trades go to them. The limits on risk come after these.
_LINEAR = ("max_weight", "group_max", "group_min", "max_assets", "min_assets", "min_weight")
# These leave a limit so near to where it could be that the rest pays for no stray order.
_HALVINGS = 16


def widen(batch: Batch, previous: Weights, widened: dict[str, PerRun]) -> Batch:
    """A linear limit by a share from 0 to 1, and one on a risk to a value. 0 leaves either."""
    if not widened:
        return batch
    problem, kept, counts = batch.problem, _scaled(previous), batch.counts.copy()
    share = {limit: widened.get(limit, np.zeros(batch.size))[:, None] for limit in _LINEAR}

    def ceiling(limit: str, stated: np.ndarray, held: np.ndarray) -> np.ndarray:
        needed = share[limit] * held
        return np.where(needed > stated, np.minimum(needed + SLACK, 1), stated)

    def floor(limit: str, stated: np.ndarray, held: np.ndarray) -> np.ndarray:
        short = share[limit] * np.maximum(stated - held, 0)
        return np.where(short > 0, np.maximum(stated - short - SLACK, 0), stated)

    upper = ceiling("max_weight", problem.max_weight, kept)
    lower = floor("min_weight", problem.min_weight, np.where(kept > 0, kept, 1))
    # What is barred has no least weight to keep on its way out.
    lower = np.where(upper > problem.max_weight, lower * (problem.max_weight > 0), lower)
    fields = {"max_weight": upper, "min_weight": lower}
    if problem.groups is not None:
        totals = batch.group_totals(kept)
        fields["group_max"] = ceiling("group_max", problem.group_max, totals)
        fields["group_min"] = floor("group_min", problem.group_min, totals)
    beyond = np.maximum(((kept > 0).sum(axis=1)[:, None] - counts) * [-1, 1], 0)
    moved = np.hstack([share["min_assets"], share["max_assets"]]) * beyond
    counts += moved.astype(counts.dtype) * np.array([-1, 1], counts.dtype)
    for limit in set(widened) - set(_LINEAR):
        if (stated := getattr(problem, limit)) is not None:
            fields[limit] = np.where(widened[limit] > 0, widened[limit], stated)
    return batch._replace(counts=counts).changed(**fields)


def least_widening(search: Search, batch: Batch, previous: Weights) -> dict[str, PerRun]:
    """What `widen` takes for each run to have a portfolio, whatever its CLSIM."""
    batch = batch.at(0)
    broken = [_is_broken(batch, previous, limit) for limit in _LINEAR]
    doubtful = np.any([*broken, ~extremes.within_risks(batch, _scaled(previous))], axis=0)
    stuck = batch.wanted & doubtful & ~search.solve(batch.only(doubtful)).feasible
    # Limits that no amount of trading meets are no fault of the holdings.
    free = batch.changed(max_turnover=extremes.ANY_TURNOVER + previous.sum(axis=1))
    stuck &= search.solve(free.only(stuck)).feasible
    if not stuck.any():
        return {}
    rows, found = np.flatnonzero(stuck), dict[str, PerRun]()
    for limit, shares in _draw_back(search, batch.take(rows), previous[rows]).items():
        found[limit] = np.zeros(batch.size)
        found[limit][rows] = shares
    return found


def _draw_back(search: Search, batch: Batch, previous: Weights) -> dict[str, PerRun]:
    widened = {limit: 1.0 * _is_broken(batch, previous, limit) for limit in _LINEAR}
    names = list(batch.history.risks)
    riskless = extremes.lifted(batch, *names)
    for limit in _LINEAR:
        low, high = np.zeros(batch.size), widened[limit]
        # Where nothing is sold, the answer is the share that leaves the holdings as they are.
        firsts = [low, np.minimum(previous.sum(axis=1), 1)]
        for step in range(len(firsts) + _HALVINGS):
            trial = firsts[step] if step < len(firsts) else (low + high) / 2
            posed = widen(riskless, previous, widened | {limit: trial})
            holds = search.solve(posed.only(trial < high)).feasible
            low = np.where(~holds & (trial < high), trial, low)
            high = np.where(holds, trial, high)
        widened[limit] = high
    for place, name in enumerate(names):
        risk = BY_FIELD[LIMITS[name]]
        posed = extremes.lifted(widen(batch, previous, widened), *names[place + 1 :])
        failed = ~search.solve(posed).feasible
        least = extremes.least(search, posed.only(failed), name)
        reached = extremes.reading(batch, least.weights, name) * (1 + risk.sign * extremes.ROOM)
        widened[risk.field] = np.where(failed & least.feasible, reached, 0)
    return widened


def describe(
    batch: Batch, previous: Weights, widened: dict[str, PerRun], fit: SingleFit, places: Places
) -> dict[int, dict[str, str]]:
    """By run, each limit that gave way, and how far."""
    said: dict[int, dict[str, str]] = {}
    wide, assets = widen(batch, previous, widened), fit.windows.assets
    for limit, shares in widened.items():
        stated, reached = (_field(each, limit) for each in (batch, wide))
        for row in np.flatnonzero((shares > 0) & (abs(stated - reached) > 2 * SLACK).any(axis=1)):
            old, new = stated[row], reached[row]
            key, unit = limit, 1
            if limit in BY_FIELD:
                (key,), (unit,) = fit.spelling(BY_FIELD[limit], places[[row]])
            if limit in BY_FIELD or limit.endswith("assets"):
                text = f"{new[0] * unit:.4g} instead of {old[0] * unit:.4g}"
            else:
                names = list(assets)
                if limit.startswith("group"):
                    names = list(fit.investors.groups[places[row]].names)
                    names += list(assets[batch.problem.groups[row, len(names) :].argmax(axis=1)])
                moved = np.flatnonzero(abs(old - new) > 2 * SLACK)
                text = listing(
                    f"{new[at]:.1%} instead of {old[at]:.1%} for {names[at]}" for at in moved
                )
            said.setdefault(int(row), {})[key] = text
    return said


def _field(batch: Batch, limit: str) -> np.ndarray:
    """With a row a run."""
    if limit.endswith("assets"):
        return batch.counts[:, [int(limit == "max_assets")]]
    if (values := getattr(batch.problem, limit)) is None:
        return np.zeros((batch.size, 0))
    return np.minimum(values, 1e9).reshape(batch.size, -1)


def _is_broken(batch: Batch, previous: Weights, limit: str) -> Mask:
    wide = widen(batch, previous, {limit: np.ones(batch.size)})
    return (_field(wide, limit) != _field(batch, limit)).any(axis=1)


def _scaled(previous: Weights) -> Weights:
    total = previous.sum(axis=1, keepdims=True)
    return previous / np.where(total > 0, total, 1)
