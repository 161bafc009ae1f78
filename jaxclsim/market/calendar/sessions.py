"""The dates after a fit on which its assets are valued, and those on which they can be traded."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool

from jaxclsim.market.calendar.closures import is_closure, weekday_counts, weekend_days
from jaxclsim.market.calendar.frequency import LONGEST_CLOSURE, period_name, weekdays
from jaxclsim.market.calendar.market import Assets, Market, Rows

# A trade waits so many days for a market that is closed.
_MAX_WAIT_DAYS = 7
# The first look ahead takes in a month of days, and each further one twice as many rows.
_FIRST_LOOKAHEAD_ROWS = 32


@dataclass(frozen=True)
class Sessions:
    """The calendar of these assets, whose weekends are learnt from the rows of their fit."""

    market: Market
    fitted: Rows
    assets: Assets

    @cached_property
    def last(self) -> int:
        """The last row on which any of them has a price."""
        return int(self.market.last_quotes[self.assets].max())

    def open_rows(self, start: int, stop: int) -> Rows:
        """Those before `stop` on which any of them trades, and none has its weekend.

        The last price always counts, since it sets the final wealth.
        """
        market = self.market
        quoted = market.quoted[start:stop, self.assets]
        rows = start + np.flatnonzero(quoted.any(axis=1))
        if quoted.all() or not self._is_daily:
            return rows
        lacking = ~quoted & (market.days_since_price[start:stop, self.assets] <= LONGEST_CLOSURE)
        weekend = (
            self._weekend_days[weekdays(market.days[rows])] & lacking.any(axis=1)[rows - start]
        )
        return rows[~weekend | (rows == self.last)]

    def ahead(self, row: int) -> Iterator[tuple[Rows, Rows]]:
        """The open rows after this one, and those of them that are tradable, ever further ahead."""
        length = _FIRST_LOOKAHEAD_ROWS
        while True:
            rows = self.open_rows(row + 1, row + 1 + length)
            yield rows, self._tradable(rows)
            if row + length >= self.last:
                return
            length *= 2

    def _tradable(self, rows: Rows) -> Rows:
        """Without the holidays of daily data, when several assets lack a price they just had."""
        days_since_price = self.market.days_since_price[rows][:, self.assets]
        if not days_since_price.any() or not self._is_daily:
            return rows
        recently_priced = days_since_price <= _MAX_WAIT_DAYS
        return rows[
            ~is_closure(
                (recently_priced & (days_since_price > 0)).sum(axis=1), recently_priced.sum(axis=1)
            )
        ]

    @cached_property
    def _is_daily(self) -> bool:
        return period_name(self.market.days[self.fitted]) == "day"

    @cached_property
    def _weekend_days(self) -> Bool[np.ndarray, " 7"]:
        known = slice(self.fitted[0], self.fitted[-1] + 1)
        quoted = self.market.quoted[known, self.assets]
        return weekend_days(weekday_counts(self.market.days[known], quoted))
