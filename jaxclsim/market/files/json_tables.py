"""JSON in the orientations of pandas, as lines of records, or inside a service's reply."""

import json
import re
from collections import Counter
from functools import partial
from typing import Any

import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.cells.date_parts import parse_date, parse_numeric_dates
from jaxclsim.market.files.frames import cell_array, cells_grid, frame_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.size_limits import check_cells

# Enough keys or records to tell how a table is oriented, without a pass over all of them.
_SAMPLE_MEMBERS = 50
# Lines of comment, and the fence of a README. No string of JSON spans lines, so none is touched.
_NOT_JSON = re.compile(r"^[ \t]*(//|```).*", re.MULTILINE)


def json_grids(text: str, name: str) -> dict[str, Grid]:
    """The one table under "", or several under the keys that lead to them."""
    text = _NOT_JSON.sub("", text) if "//" in text or "```" in text else text
    decoder = json.JSONDecoder(object_pairs_hook=partial(_object, name=name))
    try:
        try:
            document = decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            lines = [line for line in text.split("\n") if line.strip()]
            document = decoder.decode("[" + ",\n".join(lines) + "]")
        found = _tables(document)
        names = {key: f"{name}, table {key}" if len(found) > 1 else name for key in found}
        grids = {key: _grid(table, names[key]) for key, table in found.items()}
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{name} is not a valid JSON table ({error}). Save or download it again."
        ) from None
    if not grids:
        raise InputError(
            f"{name} is JSON without a table, which is what a failed download leaves. It starts "
            f"with {text.strip()[:120]!r}. Download it again."
        )
    return grids if len(grids) > 1 else {"": grids.popitem()[1]}


def _object(pairs: list[tuple[str, Any]], name: str) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"{name} has the key {key!r} twice in one object. Keep one of them.")
    return members


def _tables(node: Any, path: str = "") -> dict[str, Any]:
    if _is_table(node):
        return {path: node}
    found: dict[str, Any] = {}
    for key, member in node.items() if isinstance(node, dict) else ():
        found |= _tables(member, f"{path}.{key}" if path else key)
    return found


def _is_table(node: Any) -> bool:
    if not node or not isinstance(node, dict | list):
        return False
    if isinstance(node, dict) and _is_split(node):
        return True
    members = list(node.values()) if isinstance(node, dict) else node
    kinds = set(map(type, members))
    if not kinds & {dict, list}:
        return isinstance(node, dict) and _rank_as_rows(list(node)) == 2
    if len(kinds) > 1:
        return False
    if isinstance(node, list):
        return True
    cells = (
        c for m in members[:_SAMPLE_MEMBERS] for c in (m.values() if isinstance(m, dict) else m)
    )
    return not any(isinstance(cell, dict | list) for cell in cells)


def _is_split(node: dict[str, Any]) -> bool:
    return isinstance(node.get("data"), list) and bool({"columns", "index"} & node.keys())


def _rank_as_rows(keys: list[str]) -> int:
    """2 for dates, 1 for row numbers, and 0 for names, which may be numbers too."""
    keys = keys[:_SAMPLE_MEMBERS]
    times = [found and found.kind == "unix" for found in parse_numeric_dates(keys)]
    if all(times) or all(map(parse_date, keys)):
        return 2
    return int(all(key.isdecimal() for key in keys))


def _grid(node: Any, name: str) -> Grid:
    if isinstance(node, list) and isinstance(node[0], list):
        return cells_grid(cell_array(node, name), name)
    if isinstance(node, list):
        check_cells(len(node), len(set().union(*node)), name)
        return frame_grid(pd.DataFrame(node), name)
    first = next(iter(node.values()))
    if _is_split(node):
        labels = node.get("columns", [node.get("name") or ""])
        frame = pd.DataFrame(node["data"], _axis(node.get("index")), _axis(labels))
    elif isinstance(first, dict):
        check_cells(len(node), len(set().union(*node.values())), name)
        by_row = _rank_as_rows(list(node)) > _rank_as_rows(list(first))
        frame = pd.DataFrame(list(node.values()), list(node)) if by_row else pd.DataFrame(node)
    else:
        frame = pd.DataFrame(node) if isinstance(first, list) else pd.Series(node).to_frame("")
    return frame_grid(frame, name)


def _axis(labels: list[Any] | None) -> pd.Index | None:
    if labels and all(isinstance(label, list) for label in labels):
        return pd.MultiIndex.from_tuples(labels)
    return None if labels is None else pd.Index(labels)
