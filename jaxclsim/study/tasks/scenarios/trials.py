"""Every investor solved in every scenario, and their real portfolio tried in it."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Float

from jaxclsim.market.calendar.period import Period
from jaxclsim.market.calendar.window import MIN_RETURNS
from jaxclsim.model.solution import Solution
from jaxclsim.solvers.reduction import History, Profiles, profiles
from jaxclsim.study.evaluation.wealth import max_drawdown
from jaxclsim.study.investors.arrays import Kind, Places
from jaxclsim.study.investors.ideals import sequences
from jaxclsim.study.investors.mandates import fuzzy_returns, scores_of
from jaxclsim.study.investors.risks import DEVIATIONS
from jaxclsim.study.records import EVALUATED, Runs
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving import tables
from jaxclsim.study.solving.batch import Batch, Weights, pose, take, unsolved
from jaxclsim.study.solving.choice import choose
from jaxclsim.study.solving.search import Search
from jaxclsim.study.solving.tables import Series
from jaxclsim.study.tasks.scenarios.markets import Block, Blocks, Rows
from jaxclsim.study.windows import histories

# A batch holds about this many numbers, and at most this many runs.
_BATCH_VALUES, _BATCH_RUNS = 2**23, 2048


class AsScenario(Search):
    """Hands every run the real history as its own, so that it shares the scenarios' compilation."""

    def solve(self, batch: Batch) -> Solution:
        return super().solve(batch._replace(history=_repeated(batch.history, batch.size)))


def try_all(
    search: Search, fit: SingleFit, blocks: Blocks, count: int, fitted: Weights, span: float
) -> Runs:
    """A run for each investor and scenario. `fitted` is 0 for one without a real portfolio.

    One period of a scenario spans so many of the fit's, and the runs' figures are per such period.
    """
    investors, parts, held = fit.investors, [], []
    kinds = investors.kinds(np.arange(len(investors)))
    for numbers, block in blocks:
        for kind, places, rows in _pieces(kinds, block, len(numbers), fitted.shape[1]):
            runs, own = places * count + numbers[rows], fitted[places]
            series = block.series(rows, own)
            benchmark = None if block.benchmarks is None else block.benchmarks[rows]
            if series.shape[1] < MIN_RETURNS:
                weights, (found, tried) = 0 * own, _not_refitted(len(runs))
                search.advance(len(runs))
            else:
                choice = choose(search, _pose(fit, block, kind, places, rows, span))
                weights = choice.weights
                risks = tables.risks(choice.batch, weights, block.series(rows, weights), benchmark)
                found = tables.figures_of(choice, risks)
                tried = _beside_best(choice.batch, own, series, weights)
                if benchmark is not None:
                    tried["fitted_tracking_error"] = (series - benchmark).std(axis=1, ddof=1)
            known = np.where(own.any(axis=1), 1, np.nan)
            tried = {key: known * values for key, values in (tried | _outcome(series)).items()}
            parts.append({"run": runs, **found, **tried})
            held.append(tables.holdings(runs, weights))
    every = tables.collect(tables.joined(parts), held, fit.windows.assets)
    every.table.insert(0, "investor", investors.names.repeat(count))
    every.table.insert(1, "scenario", np.tile(np.arange(count), len(investors)))
    return every


def _pieces(
    kinds: dict[Kind, Places], block: Block, scenarios: int, assets: int
) -> Iterator[tuple[Kind, Places, Rows]]:
    """Each of the block's scenarios with each investor, as many at once as fit in memory."""
    length = block.longest
    for kind, places in kinds.items():
        values = length * assets if _needs_every_period(kind) else length + assets
        size, total = int(np.clip(_BATCH_VALUES // values, 1, _BATCH_RUNS)), len(places) * scenarios
        for first in range(0, total, size):
            rows, whose = np.divmod(np.arange(first, min(first + size, total)), len(places))
            yield kind, places[whose], rows


def _pose(
    fit: SingleFit, block: Block, kind: Kind, places: Places, rows: Rows, span: float
) -> Batch:
    """Wishes and limits stay as the real history settled them."""

    def fitted(levels: tuple[float, ...]) -> Float[np.ndarray, "runs 3 assets"]:
        if levels not in block.fits:
            block.fits[levels] = np.sort(block.percentiles(levels), axis=0).swapaxes(0, 1)
        return block.fits[levels][rows]

    mandates = fit.mandates(places)
    fuzzy = fuzzy_returns(fit.investors, places, fit.windows.period(), fitted, span)
    limits, spanned = mandates.risk_limits, Period("span", span).volatility_per_year
    limits = limits | {risk.field: spanned(limits[risk.field]) for risk in DEVIATIONS}
    mandates = mandates._replace(scores=scores_of(fuzzy, mandates.ideal[:, 3]), risk_limits=limits)
    ideals = sequences(
        mandates.ideal * [span, span, span, 1], block.draws.levels[rows].astype(float)
    )
    length = ideals.shape[1]
    ideals = np.pad(ideals, ((0, 0), (block.longest - length, 0)))
    history = _history(fit, block, rows, kind)
    target = profiles(ideals, kind.measure, length, float)
    return pose(fit.investors, mandates, block.draws.seeds[rows], kind, history, target)


def _history(fit: SingleFit, block: Block, rows: Rows, kind: Kind) -> History:
    length = block.draws.levels.shape[1]
    if _needs_every_period(kind):
        distinct, places = np.unique(rows, return_inverse=True)
        older, benchmarks = ((0, 0), (block.longest - length, 0)), block.benchmarks
        benchmarks = None if benchmarks is None else np.pad(benchmarks[distinct], older)
        padded = np.pad(block.returns(distinct), (*older, (0, 0)))
        return take(histories(kind, padded, np.full(len(distinct), length), benchmarks), places)
    # `area` sees only the trapezoid sum and the first return.
    first, last, total = block.ends[:, rows]
    real = _repeated(take(fit.windows.history(kind), 0), len(rows))
    assets = Profiles((total - (first + last) / 2)[..., None], first)
    return real._replace(assets=assets, ramp=np.full((len(rows), 1), length - 1.0))


def _repeated(history: History, runs: int) -> History:
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (runs, *np.shape(leaf))), history)


def _needs_every_period(kind: Kind) -> bool:
    return kind.measure != "area" or bool(set(kind.risks) - {"concentration"})


def _beside_best(batch: Batch, fitted: Weights, series: Series, best: Weights) -> tables.Columns:
    """The fitted portfolios by the measures of their scenarios, and how far the best lies."""
    return {
        "fitted_expected_return": (fitted * batch.problem.expected_returns).sum(axis=1),
        "fitted_clsim": batch.clsim(fitted),
        "fitted_volatility": series.std(axis=1, ddof=1),
        "shift": np.where(best.any(axis=1), np.abs(best - fitted).sum(axis=1) / 2, np.nan),
    }


def _not_refitted(runs: int) -> tuple[tables.Columns, tables.Columns]:
    """In place of `tables.figures_of` and `_beside_best`."""
    blank, never = np.full(runs, np.nan), np.zeros(runs, bool)
    risks = tables.risks(None, np.zeros((runs, 1)), np.zeros((runs, MIN_RETURNS)))
    found = tables.figures(unsolved(blank[:, None]), blank, {}, never, risks)
    tried = ["fitted_expected_return", "fitted_clsim", "fitted_volatility", "shift"]
    return found | {"status": np.full(runs, EVALUATED, object)}, dict.fromkeys(tried, blank)


def _outcome(series: Series) -> tables.Columns:
    """Of portfolios that keep their weights in every period."""
    wealth = np.cumprod(1 + series, axis=1)
    return {
        "fitted_mean": series.mean(axis=1),
        "fitted_total_return": wealth[:, -1] - 1,
        "fitted_max_drawdown": max_drawdown(wealth.T),
    }
