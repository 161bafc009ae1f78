"""Files or a DataFrame to prices, volumes or rates by date."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.frequency import period_name
from jaxclsim.market.files.frames import as_pandas, frame_grid
from jaxclsim.market.files.sources import Source
from jaxclsim.market.formatting import counted, listing
from jaxclsim.market.options import Options
from jaxclsim.market.series.data_warnings import check_real_moves, is_warning, price_warnings
from jaxclsim.market.series.joining import align_periods, drop_empty, join, locate
from jaxclsim.market.series.prices_or_returns import compound, decide_kind
from jaxclsim.market.series.rate_units import READ_AS_RATES, as_yearly, choose_rate
from jaxclsim.market.series.validation import refuse, total_losses
from jaxclsim.market.tables.layout import Fragment
from jaxclsim.market.tables.parsing import parse_grid, parse_source
from jaxclsim.market.tables.vendor_conventions import missing_codes
from jaxclsim.market.vocabulary import PRICE_ROLES

_RATE_FIELDS, _VOLUME_FIELDS = PRICE_ROLES[::-1], ("volume",)


def read_prices(
    source: Source | Any,
    kind: str = "auto",
    *,
    column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    period: str | None = None,
    duplicates: str | None = None,
    asset_column: str | None = None,
    real_moves: Iterable[str] | str | None = None,
) -> pd.DataFrame:
    """Price levels with dates ascending, a column for each asset, and NaN for gaps.

    What was chosen, left out or found suspicious is in `.attrs["notes"]`, and the currencies that
    the source gives are in `.attrs["currency"]`, by asset. The keywords are needed only where a
    file is ambiguous, and the error then names the one to set.

    Args:
        source: A file, a folder, a pattern with `*`, or a list of them; or a pandas, polars or
            Arrow table.
        kind: "auto", "prices", "returns" (0.01 is 1%), "percent" (1 is 1%), or for log returns
            "log" or "log_percent". Returns are compounded from 1, in a row added one period before
            their first date.
        column: The field to read, where a file has several for each asset.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        decimal: "point" or "comma".
        encoding: A text encoding, such as "cp1251".
        sheet: The name of a workbook's sheet, or its place from 1.
        period: "day", "week", "month", "quarter" or "year": what a row is in a table without
            dates. The index then holds the periods' numbers.
        duplicates: "first", "last" or "volume" (the largest): which row of a date to keep.
        asset_column: The label, or the place from 1, of the column that names the assets.
        real_moves: Moves not to warn of, as "AAPL:2000-09-29", or "AAPL" for all of an asset.
    """
    options = Options(
        column, date_order, decimal, encoding, sheet, period, duplicates, asset_column, kind
    )
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        return _frame_prices(source, options, real_moves)
    notes: list[str] = []
    fragments = parse_source(source, _price_fields(kind), options, notes)
    return _prices(fragments, kind, period, real_moves, notes)


def check_prices(frame: Any, kind: str = "auto", **options: Any) -> pd.DataFrame:
    """`read_prices` for what must be a table, and not a path. The notes that it has are kept."""
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise InputError(
            f"Prices must be a DataFrame with dates as its index, not {type(frame).__name__}."
        )
    return read_prices(frame, kind, **options)


def _frame_prices(
    frame: pd.DataFrame | pd.Series, options: Options, real_moves: Any
) -> pd.DataFrame:
    if frame.empty:
        raise InputError(
            "The DataFrame is empty. It needs a row for each date and a column for each asset."
        )
    notes = [note for note in frame.attrs.get("notes", []) if not is_warning(note)]
    kind, name = options.kind or "auto", "The DataFrame"
    if clean := clean_fragment(frame, name):
        # Its labels are names already: AAPL_close, after a file, must not become AAPL here.
        if kind == "auto" and not (frame.to_numpy() < 0).any():
            kind = "prices"
        fragments = [clean]
    else:
        fragments = frame_fragments(frame, name, "asset", _price_fields(kind), options, notes)
    fragments[0].currency.update(frame.attrs.get("currency", {}))
    return _prices(
        fragments, kind, options.period, real_moves, notes, frame.attrs.get("real_moves", [])
    )


def frame_fragments(
    frame: pd.DataFrame | pd.Series,
    name: str,
    asset: str,
    wanted: tuple[str, ...],
    options: Options,
    notes: list[str],
) -> list[Fragment]:
    options = replace(options, period=options.period or undated.stated_period(frame))
    return parse_grid(frame_grid(pd.DataFrame(frame), name), asset, wanted, options, notes)


def clean_fragment(frame: pd.DataFrame | pd.Series, name: str) -> Fragment | None:
    """A table that was read here and is still in that form needs no second reading."""
    if "notes" not in frame.attrs or not is_clean(dated := undated.with_placeholder_dates(frame)):
        return None
    values = pd.DataFrame(frame.to_numpy(), dated.index, frame.columns)
    return Fragment(values, set(), set(), name, "row", np.arange(1, len(frame) + 1)[:, None])


def is_clean(frame: pd.DataFrame | pd.Series) -> bool:
    dates = frame.index
    return (
        isinstance(frame, pd.DataFrame)
        and isinstance(dates, pd.DatetimeIndex)
        and dates.tz is None
        and dates.is_normalized
        and dates.is_monotonic_increasing
        and dates.is_unique
        and frame.columns.is_unique
        and frame.columns.inferred_type == "string"
        and bool((frame.dtypes == np.float64).all())
    )


def read_volumes(source: Source, **options: str | None) -> pd.DataFrame:
    """Traded volumes, a column for each asset. The options are the keywords of `read_prices`."""
    notes: list[str] = []
    fragments = parse_source(source, _VOLUME_FIELDS, Options(**options), notes)
    return _volumes(fragments, options.get("period"), notes)


def check_volumes(frame: pd.DataFrame, period: str | None = None) -> pd.DataFrame:
    """A user's DataFrame of volumes through the same steps as a file."""
    name, notes = "data.volumes", list(frame.attrs.get("notes", []))
    if clean := clean_fragment(frame, name):
        return _volumes([clean], period, notes)
    fragments = frame_fragments(frame, name, "asset", _VOLUME_FIELDS, Options(period=period), notes)
    return _volumes(fragments, period, notes)


def _volumes(fragments: list[Fragment], period: str | None, notes: list[str]) -> pd.DataFrame:
    volumes = join_checked(fragments, period, notes)
    refuse_intraday(fragments, "volumes")
    bad = (volumes.to_numpy() < 0) | np.isinf(volumes.to_numpy())
    refuse(volumes, bad, partial(locate, fragments), "a volume must be finite and at least zero.")
    # A date without any volume stays, as a day of no trading.
    volumes = drop_empty(volumes.dropna(how="all"), source_name(fragments), notes).reindex(
        volumes.index
    )
    volumes.attrs["notes"] = notes
    return undated.with_numbers(volumes)


def read_rates(source: Source, *, unit: str | None = None, **options: str | None) -> pd.Series:
    """A yearly interest rate by date, as a fraction. The options are as for `read_volumes`.

    `unit` is that of the file: "yearly_percent", "yearly_fraction", "period_percent" or
    "period_fraction". Without it a known label decides, or else the size of the numbers.
    """
    notes: list[str] = []
    with _worded_for_rates():
        fragments = parse_source(source, _RATE_FIELDS, Options(**options), notes)
    return _rates(fragments, Options(**options), unit, notes)


def check_rates(
    series: pd.Series | pd.DataFrame,
    period: str | None = None,
    unit: str | None = None,
    column: str | None = None,
) -> pd.Series:
    """A user's rates through the same steps as a file, unless they have been through them."""
    frame = series
    if isinstance(series, pd.Series):
        frame = series.to_frame(series.name if isinstance(series.name, str) else "rate")
    if isinstance(frame.index, pd.RangeIndex) and frame.shape[1] < 2 and not period:
        raise InputError("data.risk_free needs dates as its index. Or give one yearly number.")
    read = any(READ_AS_RATES in note for note in series.attrs.get("notes", []))
    clean = read and frame.shape[1] == 1 and is_clean(undated.with_placeholder_dates(frame))
    if clean and (frame.abs() < 1).all(axis=None):
        if unit not in (None, "yearly_fraction", series.attrs.get("unit")):
            raise InputError(
                f"data.risk_free_unit is {unit}, but read_rates has made yearly fractions of these "
                "rates already. Give the unit to read_rates."
            )
        return series if isinstance(series, pd.Series) else series.iloc[:, 0]
    notes: list[str] = []
    options = Options(column, period=period)
    with _worded_for_rates():
        fragments = frame_fragments(frame, "data.risk_free", "rate", _RATE_FIELDS, options, notes)
    # A Series has no column to choose.
    notes = [note for note in notes if frame.shape[1] > 1 or not note.startswith("Used the col")]
    return _rates(fragments, options, unit, notes)


@contextmanager
def _worded_for_rates() -> Iterator[None]:
    """The steps that all tables share name the setting that chooses among prices."""
    try:
        yield
    except InputError as error:
        error.args = (str(error).replace("data.column", "data.risk_free_column"),)
        raise


def _rates(
    fragments: list[Fragment], options: Options, unit: str | None, notes: list[str]
) -> pd.Series:
    table, name = join_checked(fragments, options.period, notes), source_name(fragments)
    refuse(table, np.isinf(table.to_numpy()), partial(locate, fragments), "a rate must be finite.")
    rates = choose_rate(drop_empty(table, name, []), name, notes)
    labels = [*(label for fragment in fragments for label in fragment.fields), str(rates.name)]
    if table.shape[1] > 1:  # beside factors, rf is French's in any letter case
        labels = [label.upper() for label in labels]
    with_signs = any(rates.name in fragment.percent for fragment in fragments)
    rates, note = as_yearly(rates, labels, with_signs, unit, name)
    rates.attrs["notes"] = [*notes, note]
    # Under its published label, a saved copy would be converted a second time.
    return undated.with_numbers(rates.rename("yearly_rate"))


def source_name(fragments: list[Fragment]) -> str:
    names = list(dict.fromkeys(fragment.name for fragment in fragments))
    return names[0] if len(names) == 1 else f"The table from {listing(names, 2)}"


def _price_fields(kind: str) -> tuple[str, ...]:
    given = kind not in ("auto", "prices")
    return ("returns", *PRICE_ROLES) if given else (*PRICE_ROLES, "returns")


def join_checked(fragments: list[Fragment], period: str | None, notes: list[str]) -> pd.DataFrame:
    """One table, whose dates agree with data.period."""
    for fragment in fragments if period else ():
        dates, others = fragment.values.index, fragments[0].values.index
        own = undated.period_of(dates[0])
        if (own or undated.period_of(others[0])) and not dates.equals(others):
            raise InputError(
                f"{fragments[0].name} and {fragment.name} do not have the same periods, and "
                "without dates their rows cannot be matched. Put them in one table, or add dates."
            )
    table = join(fragments, notes)
    if period and len(table) > 2 and (found := period_name(table.index)) != period:
        raise InputError(
            f"{source_name(fragments)} has dates, a {found} apart, but data.period is {period}. "
            "That setting is for runs in which no table has dates, and it changes no frequency: "
            "give every table dates, and remove it."
        )
    return table


def refuse_intraday(fragments: list[Fragment], what: str) -> None:
    for fragment in fragments:
        if fragment.intraday:
            raise InputError(
                f"{fragment.name} holds intraday {what}, and one bar's are not the day's. "
                f"Export daily {what}."
            )


def _prices(
    fragments: list[Fragment],
    kind: str,
    period: str | None,
    real_moves: Any,
    notes: list[str],
    known_real: Iterable[str] = (),
) -> pd.DataFrame:
    table, name, where = (
        join_checked(fragments, period, notes),
        source_name(fragments),
        partial(locate, fragments),
    )
    refuse(table, np.isinf(table.to_numpy()), where, "a value must be finite. Correct the cell.")
    is_missing_code = missing_codes(table.to_numpy(), kind)
    plain = table.mask(is_missing_code) if is_missing_code.any() else table
    filled = drop_empty(plain, name, [])
    declared = _declared_kind(fragments, filled.columns, name)
    logarithmic = set().union(*(fragment.logarithmic for fragment in fragments))
    is_log = table.columns.isin(logarithmic) | kind.startswith("log")
    if kind.startswith("log"):
        kind, declared = "percent" if kind == "log_percent" else "returns", declared or "returns"
    kind = decide_kind(filled, kind, declared, name)

    if kind == "prices":
        rule = (
            "a price must be above zero. Correct the cell or leave it empty; if the file holds "
            "returns, set data.kind=returns."
        )
        lost = total_losses(table, on_any_date=not fragments[0].roles)
        refuse(table, (table.to_numpy() <= 0) & ~lost, where, rule)
        if lost.any() and fragments[0].roles:
            notes.append(
                f"{name}: Took a last price of 0 as a total loss: "
                f"{listing(table.columns[lost.any(axis=0)])}. If it is missing, leave it empty."
            )
    else:
        refuse_intraday(fragments, "returns")
        returns = plain / (100 if kind == "percent" else 1)
        returns.loc[:, is_log] = np.expm1(returns.loc[:, is_log])
        rule = (
            "a return cannot be below -100%. Correct the cell, or check data.kind, which is log "
            "for log returns."
        )
        refuse(plain, returns.to_numpy() < -1, where, rule)
        after_loss = returns.eq(-1).cummax().shift(fill_value=False)
        rule = "nothing is left to earn it after a return of -100%. Leave the later cells empty."
        refuse(plain, (after_loss & (returns.abs() > 0)).to_numpy(), where, rule)
        if is_missing_code.any():
            count, code = (
                counted(int(is_missing_code.sum()), "code"),
                table.to_numpy()[is_missing_code][0],
            )
            notes.append(f"{name}: Took {count} such as {code:g} as missing.")
        unit = "percent" if kind == "percent" or declared == "signs" else "fractions"
        sort = "log" if is_log.all() else "log or simple" if is_log.any() else "simple"
        notes.append(f"{name}: Read as {sort} returns in {unit}, and compounded from 1.")
        table = compound(returns.mask(after_loss))
    prices = align_periods(drop_empty(table, name, notes), notes)
    confirmed = prices.attrs["real_moves"] = list(
        dict.fromkeys([*known_real, *check_real_moves(real_moves, prices)])
    )
    prices.attrs["notes"] = list(dict.fromkeys(notes + price_warnings(prices, confirmed)))
    stated = {asset: unit for fragment in fragments for asset, unit in fragment.currency.items()}
    prices.attrs["currency"] = {asset: stated[asset] for asset in prices if asset in stated}
    return undated.with_numbers(prices)


def _declared_kind(fragments: list[Fragment], assets: pd.Index, name: str) -> str | None:
    """What the signs or the headers say the numbers are."""
    with_signs = set().union(*(fragment.percent for fragment in fragments))
    if with_signs and (without_signs := [asset for asset in assets if asset not in with_signs]):
        raise InputError(
            f"{name} has percent signs under {listing(sorted(with_signs), 4)} but not under "
            f"{listing(without_signs, 4)}. Keep only columns of prices, or only columns of returns."
        )
    if with_signs:
        return "signs"
    return "returns" if all(fragment.roles == {"returns"} for fragment in fragments) else None
