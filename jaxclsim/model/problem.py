"""Model M1 as data."""

from dataclasses import dataclass, fields
from typing import Any

from jaxtyping import Float

from jaxclsim.errors import InputError, check_count
from jaxclsim.model.arrays import as_float, checked_pytree, rebuild
from jaxclsim.model.checks import check_shapes, check_values
from jaxclsim.model.grey import check_measure
from jaxclsim.model.risk import LIMITS, unlimited

STATIC_FIELDS = ("measure", "min_assets", "max_assets", "risk_factors")
PAPER_THRESHOLD = 0.75


@checked_pytree(*STATIC_FIELDS)
@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Maximise `expected_returns @ x` subject to CLSIM ≥ `min_clsim` and limits on holdings.

    Returns are simple returns, as fractions per period. The weights x add up to 1, and each is
    either 0 or within [`min_weight`, `max_weight`]; a `max_weight` of 0 bars the asset.

    The optional fields extend the paper. Turnover is Σ|x − `previous_weights`|; the objective is
    charged `trading_cost` for each unit of it. Each row of `groups` marks the members of a group,
    whose total weight stays within [`group_min`, `group_max`]. With `periods`, only that many last
    rows of `returns` and `ideal` count, so that windows of many lengths share one compilation.

    Four fields limit risk over those rows. `max_volatility` is a standard deviation, `max_cvar`
    the mean loss in the worst 5% of periods, and `max_drawdown` the largest fall of the running sum
    of returns: all are fractions per period, and infinity is no limit. `min_effective_assets` is
    the least 1 / Σx², and 0 is no limit. `max_tracking_error` is the standard deviation of the
    portfolio's returns less those of `benchmark`, also as a fraction per period.

    Volatility and tracking error are those of the sample. With `risk_factors`, they are those of a
    model with so many statistical factors, fitted on the assets that are not barred.
    """

    returns: Float[Any, "periods assets"]
    expected_returns: Float[Any, " assets"]
    ideal: Float[Any, " periods"]
    min_clsim: Float[Any, ""] = None
    closeness_weight: Float[Any, ""] = 0.8
    measure: str = "area"
    min_assets: int = 10
    max_assets: int | None = None
    min_weight: Float[Any, "*#assets"] = 0.01
    max_weight: Float[Any, "*#assets"] = 0.3
    previous_weights: Float[Any, " assets"] = None
    trading_cost: Float[Any, "*#assets"] = None
    max_turnover: Float[Any, ""] = None
    groups: Float[Any, "groups assets"] = None
    group_min: Float[Any, "*#groups"] = None
    group_max: Float[Any, "*#groups"] = None
    periods: Float[Any, ""] = None
    max_volatility: Float[Any, ""] = None
    max_cvar: Float[Any, ""] = None
    max_drawdown: Float[Any, ""] = None
    min_effective_assets: Float[Any, ""] = None
    benchmark: Float[Any, " periods"] = None
    max_tracking_error: Float[Any, ""] = None
    risk_factors: int | None = None

    def __post_init__(self) -> None:
        check_measure(self.measure)
        if self.min_clsim is None and self.measure != "area":
            raise InputError(
                f"min_clsim is required under measure {self.measure!r}, whose scale depends on "
                "the data. The CLSIM of equal weights is a good place to start."
            )
        values = vars(self)
        values["min_clsim"] = PAPER_THRESHOLD if self.min_clsim is None else self.min_clsim
        values["min_assets"] = check_count("min_assets", self.min_assets, 1)
        if self.max_assets is not None:
            values["max_assets"] = check_count("max_assets", self.max_assets, 1)
        if self.risk_factors is not None:
            values["risk_factors"] = check_count("risk_factors", self.risk_factors, 1)
        for name, value in list(values.items()):
            optional = getattr(type(self), name, "required") is None
            if name not in STATIC_FIELDS and not (optional and value is None):
                values[name] = as_float(name, value)
        check_shapes(values)
        check_values(values)


@checked_pytree(*STATIC_FIELDS)
@dataclass(frozen=True, kw_only=True, eq=False)
class RiskProblem(Problem):
    """A problem whose objective may be minus one of its risks, with no trading costs."""

    minimised: Float[Any, ""] = -1.0
    """The place in `LIMITS` of a risk whose field is set, or -1 for the usual objective."""
    max_semideviation: Float[Any, ""] = None


def as_risk_problem(problem: Problem) -> RiskProblem:
    general = object.__new__(RiskProblem)
    vars(general).update({"minimised": -1.0, "max_semideviation": None} | vars(problem))
    return general


def unchecked_problem(**values: Any) -> RiskProblem:
    """From some of its fields, which may have a batch axis. The other arrays are None."""
    problem = object.__new__(RiskProblem)
    vars(problem).update({each.name: None for each in fields(RiskProblem)}, min_assets=1, **values)
    return problem


def least_risk(problem: Problem, name: str) -> RiskProblem:
    """The problem of the least of a risk, under all the same limits but that on the risk itself."""
    if name == "tracking_error" and problem.benchmark is None:
        raise InputError("Tracking error needs a benchmark. Give its returns as benchmark.")
    place = float(list(LIMITS).index(name))
    return rebuild(as_risk_problem(problem), minimised=place, **{LIMITS[name]: unlimited(name)})
