"""The best portfolio as a scikit-learn estimator, to stand beside skfolio's."""

import warnings
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxclsim import InputError, Investor, optimize, read_prices
from jaxclsim.market import periods_per_year
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.side_tables.assets import YEARLY_VIEW
from jaxclsim.study import rules
from jaxclsim.study.settings import EQUAL_WEIGHTS

try:
    from skfolio.optimization import BaseOptimization
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "jaxclsim.sklearn needs scikit-learn and skfolio. "
        "Install them with: pip install skfolio (the `sklearn` extra).",
        name=error.name,
    ) from error

__all__ = ["CLSIMPortfolio"]

_SEEDS = 2**31
# Numbers with a median above this are prices or growth factors.
_LEAST_PRICE = 0.5
_TRADING_DAYS, _WEEKDAYS = 252, 5
# Cross-validation shows no notes, so each becomes a warning. These are the exceptions: they only
# describe the input or a default, or `fit` warns of the same in the estimator's own terms.
_NO_DOUBT = (
    "The DataFrame: Read as",
    "The asset table gives",
    "Defaults adapted",
    "Under measure=",
    "The CLSIM threshold of",
    "Left out for ",
)


# scikit-learn reads the parameters from the constructor. As a dataclass that inherits from
# `Investor`, this one has every setting of an investor without listing it again.
@dataclass(kw_only=True, repr=False, eq=False)
class CLSIMPortfolio(BaseOptimization, Investor):
    """One investor's best portfolio, fitted on returns.

    It takes every setting of `jaxclsim.Investor`, and those below. `predict` gives a skfolio
    `Portfolio`, and `score` its Sharpe ratio per period.

    Args:
        solver: As in `jaxclsim.optimize`: a name, a `GA`, a `PaperGA` or a mapping.
        random_state: The seed of the ideal sequence and of the search.
        period: "day", "week", "month", "quarter" or "year": what a row is if the returns have no
            dates. Only figures per year need it.
        benchmark: "equal_weights" measures `max_yearly_tracking_error` against those, and not
            against the `y` of `fit`.
        portfolio_params: Passed on to the `Portfolio` that `predict` gives.
        fallback: An estimator, or "previous_weights", to use if no portfolio meets the limits.
        previous_weights: For that fallback and for `predict`. They do not steer the search.
        raise_on_failure: If False, a fit that fails warns and sets `weights_` to None.

    Attributes:
        weights_: A weight for each column of the returns, exactly 0 where it is not held.
        result_: What `jaxclsim.optimize` returned, with its proof, notes and plots. None if
            the fit failed before that.
    """

    solver: Any = "ga"
    random_state: Any = 0
    period: str | None = None
    benchmark: str | None = None
    portfolio_params: dict[str, Any] | None = None
    fallback: Any = None
    previous_weights: Any = None
    raise_on_failure: bool = True

    # Estimators are told apart by identity, and investors by value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the portfolio.

        Args:
            X: Simple returns (0.01 is 1%), a row a period and a column an asset.
            y: The benchmark's returns, row for row. Only `max_yearly_tracking_error` uses them.
        """
        # After a failure and a fallback, nothing of an earlier fit may be left.
        self.result_: Any = None
        self.__dict__.pop("weights_", None)
        if self.capital is not None or self.volume_share is not None:
            raise InputError(
                "capital and volume_share need prices and volumes, which returns do not give. "
                "Set each asset's max_weight in `assets`, or use jaxclsim.optimize."
            )
        returns = self._table(X)
        investor = Investor(**{each.name: getattr(self, each.name) for each in fields(Investor)})
        prices = read_prices(returns, "returns", period=returns.attrs.get("period"))
        data = {"benchmark": self._benchmark(X, y, returns)}
        self.result_ = optimize(
            prices, investor, data=data, solver=self.solver, seeds=[self._seed()]
        )
        for note in self.result_.notes:
            if not note.removeprefix("Benchmark: ").startswith(_NO_DOUBT):
                warnings.warn(note, stacklevel=3)
        run = self.result_.summary.iloc[0]
        if not self.result_.feasible:
            raise InputError(
                f"No portfolio meets the limits (status {run['status']}). Loosen them, or set "
                "relax=True to lower min_clsim as far as needed. `result_.show()` has the details."
            )
        held = self.result_.weights.iloc[:, 0]
        self.weights_ = held.reindex(returns.columns, fill_value=0.0).to_numpy(float, copy=True)
        fitted = self.result_.assets.index.get_level_values("asset")
        if len(absent := returns.columns.difference(fitted, sort=False)):
            warnings.warn(f"Left out for missing returns: {', '.join(absent)}.", stacklevel=3)
        if run["relaxed"]:
            reached = run["min_clsim"]
            warnings.warn(f"min_clsim was out of reach, so {reached:.4f} is used.", stacklevel=3)
        return self

    def _benchmark(self, X: Any, y: Any, returns: pd.DataFrame) -> Any:
        """What a study takes as `data.benchmark`."""
        if self.benchmark is not None:
            rules.one_of(EQUAL_WEIGHTS).check("benchmark", self.benchmark)
        if self.max_yearly_tracking_error is None or self.benchmark is not None:
            return self.benchmark
        if y is None:
            raise InputError(
                "max_yearly_tracking_error needs a benchmark. Give its returns as in fit(X, y), "
                f'or set benchmark="{EQUAL_WEIGHTS}".'
            )
        values = np.asarray(y, float)
        are_labelled = isinstance(X, pd.DataFrame) and isinstance(y, pd.Series | pd.DataFrame)
        is_aligned = values.shape in ((len(returns),), (len(returns), 1))
        if not is_aligned or (are_labelled and not y.index.equals(X.index)):
            raise InputError("y must be one series of returns, with the very rows of X.")
        if not np.isfinite(values).all() or np.median(values) > _LEAST_PRICE:
            raise InputError("y must be simple returns (0.01 is 1%), with none missing.")
        table = pd.DataFrame(values, returns.index, ["y"])
        table.attrs = dict(returns.attrs)
        return read_prices(table, "returns", period=returns.attrs.get("period"))

    def _seed(self) -> int:
        """scikit-learn's seeds have 32 bits, and those of a study 31."""
        if isinstance(self.random_state, Integral) and 0 <= int(self.random_state) < 2 * _SEEDS:
            return int(self.random_state) % _SEEDS
        try:
            return int(check_random_state(self.random_state).randint(_SEEDS - 1))
        except ValueError:
            raise InputError(
                f"random_state is {self.random_state!r}, but it must be a whole number from 0 to "
                f"{2 * _SEEDS - 1}, a RandomState or None."
            ) from None

    def _table(self, X: Any) -> pd.DataFrame:
        """The returns under their names, by date if they have dates and else by number."""
        values = validate_data(
            self, X, dtype=float, ensure_all_finite="allow-nan", ensure_min_samples=2,
            ensure_min_features=2,
        )  # fmt: skip
        if np.nanmedian(values) > _LEAST_PRICE:
            raise InputError(
                "X looks like prices, and must be simple returns. "
                "Convert it with skfolio.preprocessing.prices_to_returns."
            )
        names = getattr(X, "columns", [f"x{column}" for column in range(values.shape[1])])
        table = pd.DataFrame(values, columns=[str(name) for name in names])
        # With notes it counts as read already, so no name is taken for a field such as Close.
        table.attrs["notes"] = []
        index = getattr(X, "index", None)
        index = index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else index
        if isinstance(index, pd.DatetimeIndex) and self.period is None:
            days = index.tz_localize(None).normalize()
            if days.is_unique and days.is_monotonic_increasing:
                return self._dated(table, days)
        if self.period is None and (yearly := self._yearly_setting()):
            raise InputError(
                f"A {yearly} needs returns with rising dates, at most one a day. "
                'Otherwise say what a row is, as in period="week".'
            )
        return _numbered(table, self.period or "day")

    def _dated(self, table: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
        """A row is one period even where a shuffled fold has dropped the rows around it."""
        period, usual = Period.of(days), periods_per_year(days)
        if period.per_year < usual == _TRADING_DAYS and days.day_of_week.nunique() == _WEEKDAYS:
            return _numbered(table, "day")
        if self._yearly_setting() and abs(period.per_year - usual) > 1:
            warnings.warn(
                f"The dates are uneven, and make {period.per_year:.0f} rows a year. If rows were "
                'left out, say what a row is, as in period="week".',
                stacklevel=5,
            )
        return table.set_axis(days)

    def _yearly_setting(self) -> str | None:
        """The first setting that depends on what a row is."""
        columns = map(str, getattr(self.assets, "columns", ()))
        views = [label for label in columns if label.strip().lower() in YEARLY_VIEW]
        keys = ("yearly_ideal", "max_yearly_volatility", "max_yearly_tracking_error")
        return next(iter([key for key in keys if getattr(self, key) is not None] + views), None)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _numbered(table: pd.DataFrame, period: str) -> pd.DataFrame:
    table.attrs["period"] = period
    return table.set_axis(pd.Index(np.arange(1, len(table) + 1)))
