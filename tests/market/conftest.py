import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes under a name, and give the path."""

    def write(content, name="prices.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def prices():
    """Sixty trading days of three assets, in cents, one of them above a thousand."""
    moves = np.random.default_rng(0).normal(0, 0.01, (60, 3))
    dates = pd.bdate_range("2023-01-02", periods=60, name="date", unit="us")
    levels = np.round([1234.5, 45, 310] * np.cumprod(1 + moves, axis=0), 2)
    return pd.DataFrame(levels, pd.DatetimeIndex(dates, freq=None), ["AAA", "BBB", "CCC"])


@pytest.fixture
def said():
    """All notes of a table as one text."""
    return lambda table: " ".join(table.attrs["notes"])
