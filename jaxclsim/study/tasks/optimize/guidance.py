"""What to change when a wish cannot be met. Every override offered has been solved first."""

import shlex
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.market.formatting import listing
from jaxclsim.model.solution import Status
from jaxclsim.solvers.settings import PaperGA
from jaxclsim.study.investors import ideals
from jaxclsim.study.investors.ideals import Triangles
from jaxclsim.study.investors.table import CORNERS
from jaxclsim.study.records import MOST_DETAILED, Advice
from jaxclsim.study.setup import Study
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving.choice import just_below, within_limits
from jaxclsim.study.solving.search import Search
from jaxclsim.study.tasks.optimize.loosening import loosenings

NO_PORTFOLIO = (
    "No portfolio was found within the limits on holdings and groups, whatever its CLSIM. "
    "Widen the bounds or the group limits, or lower min_assets."
)
SEEDS_TRIED = 16
# Modes of an ideal are tried on a grid, whose ends are then narrowed in rounds of so many cuts.
_GRID, _CUTS, _ROUNDS = 13, 3, 3
# The shares of the highest CLSIM that are tried as a threshold, until one holds for every seed.
_LADDER = (1, 0.999, 0.99, 0.95, 0.8)

Seeds = Int[np.ndarray, " seeds"]


def advise(study: Study, fit: SingleFit, runs: pd.DataFrame) -> dict[str, list[Advice]]:
    """Advice for each investor with a run that is not feasible."""
    advice = {name: [Advice(fault)] for name, fault in fit.overview.faults.items() if fault}
    runs = runs.assign(place=runs.index // len(study.seeds))
    failed = runs[~runs["feasible"] & fit.overview.possible[runs["place"]]]
    hardest = (
        failed.sort_values(["place", "clsim"], kind="stable").groupby("place").head(SEEDS_TRIED)
    )
    if hardest.empty:
        return advice
    verdicts = _lower_thresholds(study.search, fit, hardest)
    for number, verdict in enumerate(verdicts.itertuples()):
        place, name = verdict.Index, fit.investors.names[verdict.Index]
        offer = partial(_offer, study, place)
        advice[name] = _on_threshold(study.search, verdict, offer)
        # The range of ideals takes dozens of solves, so only the first investors are told it.
        if number < MOST_DETAILED and verdict.level >= 0 and np.isnan(verdict.clsim_share):
            seeds = hardest["seed"][hardest["place"] == place].to_numpy()
            advice[name].insert(1, _move_ideal(study.search.engine(), fit, place, seeds, offer))
    for place, offers in _on_risks(study, fit, hardest, verdicts).items():
        name = fit.investors.names[place]
        advice[name] = offers + (advice[name] if verdicts["within_limits"][place] else [])
    return advice


def _on_risks(
    study: Study, fit: SingleFit, runs: pd.DataFrame, verdicts: pd.DataFrame
) -> dict[int, list[Advice]]:
    """By place: the tightest limits on risk that can be met, spelled as the investor did."""
    advice: dict[int, list[Advice]] = {}
    for place, limits, proved, relax in loosenings(study.search, fit, runs):
        if relax and verdicts["within_limits"][place]:
            continue
        cells = {key: _in_digits(value) for key, value in limits.items()}
        text = f"The limits {listing(cells)} cannot be met together. These can"
        if len(cells) == 1:
            ((key, value),) = cells.items()
            text = (
                f"The {'lowest' if key.startswith('max') else 'highest'} {key} "
                f"{'within reach' if proved else 'found'} under the other limits is {value}, "
                f"against the {fit.investors.settings[key][place]:g} asked for. Loosen it"
            )
        if relax:
            text, cells["relax"] = f"{text}, and let the CLSIM threshold give way", "true"
        advice.setdefault(place, []).append(_offer(study, place, f"{text}:", cells))
    return advice


def _lower_thresholds(search: Search, fit: SingleFit, runs: pd.DataFrame) -> pd.DataFrame:
    """By investor: how their hardest runs fail, and a `level` at which all succeed, or NaN."""
    places, seeds, parts = runs["place"].to_numpy(), runs["seed"].to_numpy(), []
    for rows, batch in fit.batches(places, seeds):
        found = search.solve(batch)
        columns = {
            "place": places[rows],
            "clsim": found.clsim,
            "status": found.status,
            "within_limits": within_limits(search, found),
            "admitted": search.admits(found.weights),
        }
        parts.append(pd.DataFrame(columns))
    tried = pd.concat(parts)
    tried["proved"] = tried["status"] == Status.INFEASIBLE
    tried["settled"] = tried.pop("status") != Status.NOT_FOUND
    grouped = tried.groupby("place")
    verdicts = grouped.min().assign(seeds=grouped.size(), level=np.nan)
    for key in ("min_clsim", "clsim_share"):
        verdicts[key] = fit.investors.settings[key][verdicts.index]
    for share in _LADDER:
        best = verdicts["clsim"][verdicts["within_limits"] & verdicts["level"].isna()].astype(float)
        levels = just_below(best * share, np.where(best < 0.1, 4, 3))
        pending = np.isin(places, best.index)
        feasible = pd.Series(False, places[pending])
        for rows, batch in fit.batches(places[pending], seeds[pending]):
            own = levels[feasible.index[rows]].to_numpy()
            feasible.iloc[rows] = search.solve(batch.at(own)).feasible
        verdicts["level"] = verdicts["level"].fillna(levels[feasible.groupby(level=0).all()])
    return verdicts


def _on_threshold(search: Search, verdict: Any, offer: Callable[..., Advice]) -> list[Advice]:
    further = []
    if not (verdict.settled or search.prove or search.method is None):
        stronger = "solver=ga" if isinstance(search.method, PaperGA) else "solver.prove=true"
        further.append(Advice(f"A portfolio may still exist: {stronger} searches further."))
    if not verdict.within_limits:
        text = NO_PORTFOLIO
        if not verdict.admitted:
            text = "No portfolio was found that meets both the limits and your own constraint."
        return [Advice(text), *further]
    best, wanted = verdict.clsim, verdict.min_clsim
    text = (
        f"The highest CLSIM {'within reach' if verdict.proved else 'found'}"
        f"{' for the hardest seed' if verdict.seeds > 1 else ''} is {best:.4f}, which is "
        f"{wanted - best:.2g} short of the {wanted:g} asked for."
    )
    if np.isnan(verdict.level):
        return [Advice(text), *further]
    return [offer(f"{text} Ask for less:", {"min_clsim": _in_digits(verdict.level)}), *further]


def _move_ideal(
    search: Search, fit: SingleFit, place: int, seeds: Seeds, offer: Callable[..., Advice]
) -> Advice:
    """Advice on the ideal: the modes at which an ideal of this shape meets the threshold."""
    mandate, periods = fit.mandates(np.array([place])), len(fit.returns)
    (kind,), period = fit.investors.kinds(mandate.places), fit.windows.period()
    wanted, yearly = (fit.investors.settings[key][place] for key in ("min_clsim", "yearly"))
    (lowest, highest), own = mandate.reach[0], mandate.ideal[0, 1]
    shape, width = mandate.ideal[0, :3] - own, max(highest - lowest, 1 / periods)

    def typed(mode: float | Float[np.ndarray, "modes 1"]) -> Triangles:
        """The ideal with this mode, as the user would type it."""
        if yearly:
            return ideals.rounded(period.return_per_year(mode + shape), 0.01)
        return ideals.rounded(mode + shape, min(width, np.ptp(shape) or width) / 10)

    def serves(modes: Float[np.ndarray, " modes"], tried: Seeds) -> Bool[np.ndarray, " modes"]:
        points = typed(np.repeat(modes, len(tried))[:, None])
        moved = mandate.take(np.zeros(len(points), int))
        moved.ideal[:, :3] = period.return_per_period(points) if yearly else points
        found = search.solve(fit.batch(moved, np.tile(tried, len(modes)), kind))
        return np.asarray(found.feasible.reshape(len(modes), -1).all(axis=1))

    # A skewed ideal's simulated mean, which is what portfolios must match, is not its mode.
    drawn = ideals.sequences(mandate.ideal, ideals.seeded_levels(seeds[:1], periods))
    centre = (lowest + highest) / 2 - (drawn.mean() - own)
    steps = np.linspace(-1, 1, _GRID)
    grid = centre + width * steps * (0.8 + 1.7 * steps**2)
    grid = grid[grid + shape[0] > -1]
    served = serves(grid, seeds[:1]) if len(grid) else np.zeros(0, bool)
    if not served.any():
        return Advice(f"No ideal of this spread was found to reach a CLSIM of {wanted:g}.")
    ends = _edges(grid, served, lambda modes: serves(modes, seeds[:1]))

    def phrase(mode: float, open_ended: bool, beyond: str) -> str:
        figure = f"{typed(mode)[1]:.1%}" if yearly else f"{typed(mode)[1]:.3%}"
        return f"{figure} (or {beyond})" if open_ended else figure

    text = (
        f"At a CLSIM of {wanted:g} this market can serve ideals of this shape whose mode is from "
        f"{phrase(ends[0], served[0], 'less')} to {phrase(ends[1], served[-1], 'more')} a "
        f"{'year' if yearly else period.name}"
        f"{' (for the hardest seed)' if len(seeds) > 1 else ''}; "
        f"this one's is {phrase(own, False, '')}."
    )
    near, far = sorted(ends, key=lambda end: abs(end - own))
    for mode in near + (far - near) * np.array([0, 0.03, 0.1, 0.25, 0.5]):
        if serves(np.array([mode]), seeds).all():
            corners = CORNERS["yearly_ideal" if yearly else "ideal"]
            cells = dict(zip(corners, map(_in_digits, typed(mode)), strict=True))
            return offer(f"{text} Move it within reach:", cells)
    return Advice(text)


def _edges(
    grid: Float[np.ndarray, " modes"],
    served: Bool[np.ndarray, " modes"],
    serves: Callable[[np.ndarray], np.ndarray],
) -> Float[np.ndarray, " 2"]:
    """The lowest and highest mode served, each narrowed down from its neighbour on the grid."""
    first, last = np.flatnonzero(served)[[0, -1]]
    inside = grid[[first, last]]
    outside = grid[[max(first - 1, 0), min(last + 1, len(grid) - 1)]]
    unsettled = np.flatnonzero(inside != outside)
    for _ in range(_ROUNDS if len(unsettled) else 0):
        cuts = np.linspace(inside[unsettled], outside[unsettled], _CUTS + 2, axis=1)
        good = serves(cuts[:, 1:-1].ravel()).reshape(len(unsettled), _CUTS)
        for side, points, passed in zip(unsettled, cuts, good, strict=True):
            reached = int(np.cumprod(passed).sum())
            inside[side], outside[side] = points[reached], points[reached + 1]
    return inside


def _offer(study: Study, place: int, text: str, cells: dict[str, str]) -> Advice:
    """New values of settings, as overrides to paste or as the cells of a table to change."""
    if study.investors.from_table:
        return Advice(f"{text} set {listing(cells)} to {listing(cells.values())}.")
    for ideal, corners in CORNERS.items():
        if list(cells) == corners:
            cells = {ideal: f"[{','.join(cells.values())}]"}
    group = f"investors.{study.investors.names[place]}"
    return Advice(text, shlex.join(f"{group}.{key}={value}" for key, value in cells.items()))


def _in_digits(value: float) -> str:
    return np.format_float_positional(value, trim="-")
