"""The period of a table, and every conversion between a period and a year."""

from typing import Any, NamedTuple, Self, TypeVar

from jaxclsim.market.calendar.frequency import period_name, periods_in_a_year

Figures = TypeVar("Figures", bound=Any)  # a number, a pandas table, or a NumPy or JAX array


class Period(NamedTuple):
    """What one return spans. Returns compound, and volatility grows with the root of time.

    The conversions use plain operators, so `per_year` may also be an array, traced or not.
    """

    name: str  # as `period_name` gives it
    per_year: float | Any  # or an array of them

    @classmethod
    def of(cls, dates: Any) -> Self:
        """From the usual spacing of these rising dates. A hole in them adds no time."""
        return cls(period_name(dates), periods_in_a_year(dates))

    def return_per_period(self, yearly: Figures) -> Figures:
        return (1 + yearly) ** (1 / self.per_year) - 1

    def return_per_year(self, value: Figures) -> Figures:
        return (1 + value) ** self.per_year - 1

    def volatility_per_period(self, yearly: Figures) -> Figures:
        return yearly / self.per_year**0.5

    def volatility_per_year(self, value: Figures) -> Figures:
        return value * self.per_year**0.5
