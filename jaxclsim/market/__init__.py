"""Files and downloads to one clean table: dates ascending, a column for each asset."""

from jaxclsim.market.calendar.frequency import period_name, periods_per_year
from jaxclsim.market.calendar.window import fit_window
from jaxclsim.market.providers.sample import sample_prices
from jaxclsim.market.providers.simulated import simulated_prices
from jaxclsim.market.providers.yahoo import download_prices
from jaxclsim.market.series.reading import (
    check_prices,
    check_rates,
    check_volumes,
    read_prices,
    read_rates,
    read_volumes,
)
from jaxclsim.market.side_tables.assets import read_asset_table
from jaxclsim.market.side_tables.members import check_members, read_members
from jaxclsim.market.universe.matching import match_assets

__all__ = [
    "check_members",
    "check_prices",
    "check_rates",
    "check_volumes",
    "download_prices",
    "fit_window",
    "match_assets",
    "period_name",
    "periods_per_year",
    "read_asset_table",
    "read_members",
    "read_prices",
    "read_rates",
    "read_volumes",
    "sample_prices",
    "simulated_prices",
]
