"""For limits on risk that cannot be met, the tightest that can. Each has been solved first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.model.risk import unlimited
from jaxclsim.model.solution import Status
from jaxclsim.study.investors.arrays import Places
from jaxclsim.study.investors.risks import Risk
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving import extremes
from jaxclsim.study.solving.batch import Batch, Mask
from jaxclsim.study.solving.choice import choose
from jaxclsim.study.solving.search import Search

# How far beyond the least risk a limit is tried, until one holds for every seed.
_LADDER = (extremes.ROOM, 0.002, 0.01, 0.05)
_DIGITS = 4
# A batch takes all the seeds of so many investors, which bounds its memory.
_INVESTORS_AT_ONCE = 256


class Loosening(NamedTuple):
    place: int  # the investor's
    limits: dict[str, float]  # as they are typed
    proved: bool  # no tighter limit can be met
    relax: bool  # the CLSIM threshold must give way too


def loosenings(search: Search, fit: SingleFit, runs: pd.DataFrame) -> Iterator[Loosening]:
    """Each limit that would do alone, or else all that must move together.

    `runs` has the place and seed of runs that failed.
    """
    places, seeds = runs["place"].to_numpy(), runs["seed"].to_numpy()
    risks = fit.investors.risks
    steps = [([risk], False) for risk in risks] + [(risks, False)] * (len(risks) > 1)
    for kind, rows in fit.investors.kinds(places).items():
        blocks = np.unique(places[rows], return_inverse=True)[1] // _INVESTORS_AT_ONCE
        for block in np.unique(blocks) if risks else ():
            whose, helped = places[own := rows[blocks == block]], np.zeros(len(own), bool)
            batch = fit.batch(fit.mandates(whose), seeds[own], kind)
            for number, (moved, relax) in enumerate([*steps, (risks, True)]):
                part = batch.only(_stated(batch, moved) & (~helped | (number < len(risks))))
                part = part._replace(relax=np.ones(part.size, bool)) if relax else part
                for found in _loosen(search, fit, part, whose, moved):
                    helped |= whose == found.place
                    yield found._replace(relax=relax)


def _stated(batch: Batch, risks: list[Risk]) -> Mask:
    return np.any([getattr(batch.problem, each.field) != unlimited(each.name) for each in risks], 0)


def _loosen(
    search: Search, fit: SingleFit, batch: Batch, whose: Places, risks: list[Risk]
) -> Iterator[Loosening]:
    """Lift these limits, then bring each back in turn as far as those before it allow."""
    for room in _LADDER:
        trial = extremes.lifted(extremes.firm(batch), *(risk.name for risk in risks))
        reached, proved = batch.wanted.copy(), np.ones(batch.size, bool)
        typed: dict[str, np.ndarray] = {}
        for risk in risks:
            name, stated, sign = risk.name, getattr(batch.problem, risk.field), risk.sign
            found = extremes.least(search, trial, name)
            reached &= _for_all(found.feasible, whose)
            proved &= _for_all(found.status == Status.OPTIMAL, whose)
            needed = pd.Series(sign * extremes.reading(batch, found.weights, name))
            needed = needed.groupby(whose).transform("max").fillna(sign).to_numpy()
            keys, unit = fit.spelling(risk, whose)
            value = sign * _rounded_up((needed + np.abs(needed) * room) * unit)
            value = np.maximum(value, 0 if sign > 0 else 1)
            moves = sign * value / unit > sign * stated
            typed |= {key: np.where(moves & (keys == key), value, np.nan) for key in set(keys)}
            trial = trial.changed(**{risk.field: np.where(moves, value / unit, stated)})
        reached &= ~np.isnan(list(typed.values())).all(axis=0)
        again = trial.at(batch.problem.min_clsim).only(reached)
        works = _for_all(choose(search, again).solution.feasible, whose)
        for row in np.flatnonzero(works & ~pd.Index(whose).duplicated()):
            limits = {key: float(each[row]) for key, each in typed.items() if each[row] >= 0}
            yield Loosening(whose[row], limits, proved[row] and room == _LADDER[0], False)
        batch = batch.only(reached & ~works)
        if not batch.wanted.any():
            return


def _for_all(holds: Mask, whose: Places) -> Mask:
    return ~np.isin(whose, whose[~holds])


def _rounded_up(values: Float[np.ndarray, " runs"]) -> Float[np.ndarray, " runs"]:
    scale = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-9))))
    return np.ceil(values * scale) / scale
