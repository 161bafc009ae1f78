"""The largest input that is read."""

from jaxclsim.errors import InputError

# Far above any real table of prices, so they stop only a wrong path or a damaged file.
MAX_BYTES = 4 * 2**30
MAX_CELLS = 250_000_000
MAX_FILES = 100_000
# Prices pack about 3 to 10 times. Past FREE_BYTES, a ratio beyond MAX_RATIO is refused at once,
# long before MAX_BYTES of it have been unpacked.
MAX_RATIO = 200
FREE_BYTES = 64 * 2**20


def check_bytes(size: int, name: str) -> None:
    """Refuse more than MAX_BYTES."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES / 2**30:g} GiB. "
            "Keep fewer assets, dates or columns."
        )


def check_unpacked(size: int, packed: int, name: str) -> None:
    """Refuse compressed data that unpacks to more than any table of prices does."""
    check_bytes(size, f"{name}, once unpacked,")
    if size > max(FREE_BYTES, MAX_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_RATIO} times its size. "
            "If it really holds prices, unpack it first."
        )


def check_cells(rows: int, columns: int, name: str) -> None:
    """Refuse a table of more than MAX_CELLS."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has at least {rows * columns:,} cells, more than the limit of "
            f"{MAX_CELLS:,}. Keep fewer assets or dates, and delete stray cells."
        )
