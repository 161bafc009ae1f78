"""A made-up market with the habits of a real one."""

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.files.size_limits import check_cells

_DAYS = 252
_SECTORS = 8
_LAST_DATE = np.datetime64("2024-12-31")
_MAX_PERIODS = 100_000
_TAIL_DEGREES = 5
_CALM_PERSISTENCE = 0.97


def simulated_prices(assets: int = 50, periods: int = 1260, seed: int = 0) -> pd.DataFrame:
    """Daily prices with `periods` returns each, so `periods + 1` rows, for SIM01, SIM02, ...

    A log return is a drift plus a market, a sector and an own shock. The shocks follow Student's
    t, and share a volatility that wanders, which gives fat tails and calm and stormy spells.
    """
    for name, value, least in (("assets", assets, 1), ("periods", periods, 2), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(
                f"A simulated market needs a whole number of at least {least} for {name}, "
                f"not {value!r}."
            )
    if periods > _MAX_PERIODS:
        raise InputError(f"A simulated market has at most {_MAX_PERIODS:,} periods.")
    check_cells(periods + 1, assets, "The simulated market")

    rng = np.random.default_rng(seed)
    beta = rng.uniform(0.5, 1.5, assets)
    own_volatility = 0.19 * np.sqrt(beta) * rng.lognormal(0, 0.35, assets)
    drift = 0.03 + 0.07 * beta + rng.normal(0, 0.25, assets) * own_volatility
    sector = rng.integers(_SECTORS, size=assets)
    first_price = rng.lognormal(np.log(60), 0.7, assets)

    storm = _volatility_path(rng, periods)[:, None]
    market = 0.15 * _shocks(rng, periods, 1) * storm
    sectors = 0.09 * _shocks(rng, periods, _SECTORS) * storm
    # Centring keeps one draw of the factors from turning every asset into a loser.
    moves = beta * (market - market.mean()) + (sectors - sectors.mean(axis=0))[:, sector]
    moves += own_volatility * _shocks(rng, periods, assets) * np.sqrt(storm)
    growth = np.cumsum(drift / _DAYS + moves / np.sqrt(_DAYS), axis=0)

    dates = np.busday_offset(_LAST_DATE, np.arange(-periods, 1))
    prices = pd.DataFrame(
        first_price * np.exp(np.vstack([np.zeros(assets), growth])),
        index=pd.DatetimeIndex(dates, name="date").as_unit("us"),
        columns=[f"SIM{number:0{max(2, len(str(assets)))}}" for number in range(1, assets + 1)],
    )
    prices.attrs["notes"] = [
        f"These prices are simulated (seed {seed}) and describe no real asset. "
        "Give your own with data.path."
    ]
    return prices


def _shocks(rng: np.random.Generator, periods: int, count: int) -> np.ndarray:
    """Student's t with unit variance."""
    scale = np.sqrt((_TAIL_DEGREES - 2) / _TAIL_DEGREES)
    return scale * rng.standard_t(_TAIL_DEGREES, (periods, count))


def _volatility_path(rng: np.random.Generator, periods: int) -> np.ndarray:
    """A multiplier with a mean square of 1, whose logarithm is autoregressive."""
    memory = _CALM_PERSISTENCE ** np.arange(_DAYS)
    noise = rng.normal(0, 0.09, periods + _DAYS - 1)
    path = np.exp(np.convolve(noise, memory, mode="valid"))
    return path / np.sqrt(np.mean(path**2))
