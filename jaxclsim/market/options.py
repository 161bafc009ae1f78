"""The settings that settle what a file leaves open."""

import codecs
from dataclasses import dataclass

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.undated import PERIODS

DATE_ORDERS = ("dmy", "mdy", "ymd")
KINDS = ("auto", "prices", "returns", "percent", "log", "log_percent")


@dataclass(frozen=True)
class Options:
    """Each field is also the config key `data.<field>`; None means "find out from the file"."""

    column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    period: str | None = None
    duplicates: str | None = None
    asset_column: str | None = None
    kind: str | None = "auto"

    def __post_init__(self) -> None:
        if self.asset_column is not None:
            object.__setattr__(self, "asset_column", str(self.asset_column))
        if self.kind not in KINDS:
            raise InputError(f"data.kind is {self.kind!r}. Use one of {', '.join(KINDS)}.")
        if self.period not in (None, *PERIODS):
            raise InputError(
                f"data.period is {self.period!r}. Use day, week, month, quarter or year."
            )
        if self.duplicates not in (None, "first", "last", "volume"):
            raise InputError(f"data.duplicates is {self.duplicates!r}. Use first, last or volume.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"data.date_order is {self.date_order!r}. Use dmy, mdy or ymd.")
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise InputError(f"data.decimal is {self.decimal!r}. Use point or comma.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"data.encoding is {self.encoding!r}, which is not a text encoding. "
                    "Use a name such as utf-8, cp1252, cp1251, gbk or shift_jis."
                ) from None

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark as a character."""
        return {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
