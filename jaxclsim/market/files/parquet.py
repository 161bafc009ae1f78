"""Parquet files, alone or as the parts of a partitioned folder, to a grid."""

from collections.abc import Iterable

import pyarrow as pa

from jaxclsim.errors import InputError
from jaxclsim.market.files.frames import frame_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.size_limits import check_bytes, check_cells
from jaxclsim.market.files.sources import File


def parquet_grid(file: File) -> Grid:
    """With the index and column levels that pandas stored, and a column for each partition."""
    try:
        tables = _tables(file.parts or [file], file.name)
        frame = pa.concat_tables(tables, promote_options="permissive").to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{file.name} is not a valid Parquet file ({error}). Save it again."
        ) from None
    return frame_grid(frame, file.name)


def _tables(parts: Iterable[File], name: str) -> list[pa.Table]:
    import pyarrow.parquet as pq

    tables, rows, unpacked = [], 0, 0
    for part in parts:
        stored = pq.ParquetFile(pa.BufferReader(part.data))
        size = stored.metadata
        rows += size.num_rows
        unpacked += sum(size.row_group(i).total_byte_size for i in range(size.num_row_groups))
        check_cells(rows, size.num_columns, name)
        check_bytes(unpacked, f"{name}, once unpacked,")
        table = stored.read()
        dated = any(pa.types.is_temporal(kind) for kind in table.schema.types)
        for key, value in part.partition:
            restates_dates = dated and key.lower() in ("year", "quarter", "month", "week", "day")
            if key not in table.column_names and not restates_dates:
                table = table.append_column(key, pa.repeat(value, len(table)))
        tables.append(table)
    return tables
