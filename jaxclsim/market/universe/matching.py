"""Rows of a table put in the order of the market's assets, by name."""

from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches

import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing
from jaxclsim.market.vocabulary import normalize_name

# As many names as `listing` shows. The search for a similar name is slow.
_MAX_SUGGESTIONS = 8
# One wrong letter in four passes. Rows for other assets are common, and need no suggestion.
_MIN_SIMILARITY = 0.7


def match_assets(
    table: pd.DataFrame, assets: Iterable[str], what: str, *, required: bool = True
) -> pd.DataFrame:
    """`table` with one row for each of `assets`, and notes in `.attrs["notes"]`.

    `what` names the table in messages. An asset without a row is an error if `required`, and
    otherwise gets a row of NaN. A row for any other asset is left out, with a note.
    """
    assets = list(assets)
    typed = [str(name).strip() for name in table.index]
    names = match_distinct_names(typed, assets, what)

    notes = list(table.attrs.get("notes", []))
    if pairs := [f"{old} as {new}" for old, new in zip(typed, names, strict=True) if old != new]:
        notes.append(f"{what}: read {listing(pairs)}.")

    wanted, given = set(assets), set(names)
    unknown = [name for name in names if name not in wanted]
    missing = [asset for asset in assets if asset not in given]
    if len(missing) == len(assets):
        raise InputError(
            f"{what} names none of the assets: it has {listing(names, 4) or 'no rows'}, and the "
            f"prices have {listing(assets, 4)}. Spell the names as the prices do."
        )
    unmatched = listing(
        [_with_suggestion(name, missing) for name in unknown[:_MAX_SUGGESTIONS]]
        + unknown[_MAX_SUGGESTIONS:]
    )
    if missing and required:
        hint = f" Its rows for {unmatched} match no asset." if unknown else ""
        raise InputError(f"{what} has no row for {listing(missing)}. Add one for each.{hint}")
    if unknown:
        notes.append(f"{what}: the rows for {unmatched} match no asset in use, and were left out.")

    matched = table.set_axis(names).reindex(assets)
    matched.attrs["notes"] = notes
    return matched


def match_names(names: Iterable[str], known: Iterable[str], what: str) -> dict[str, str]:
    """Each name as `known` spells it. One that matches none of those stays as it is."""
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(normalize_name(name), []).append(name)
    matched = {}
    for name in names:
        alike = spellings.get(normalize_name(name), [name])
        if name not in alike and len(alike) > 1:
            raise InputError(
                f"{what} names {name}, which could be any of {listing(alike)}. "
                "Spell it as one of them."
            )
        matched[name] = name if name in alike else alike[0]
    return matched


def match_distinct_names(names: Iterable[str], known: Iterable[str], what: str) -> list[str]:
    """As `match_names`, in order, for names that must each stand for something else."""
    names, known = list(names), list(known)
    # BCpC beside BCPC is another security, so a name that is given exactly takes no other.
    exact = set(names) & set(known)
    free = [name for name in known if name not in exact]
    matched = {name: name for name in exact} | match_names(set(names) - exact, free, what)
    spellings = [matched[name] for name in names]
    if repeated := [name for name, count in Counter(spellings).items() if count > 1]:
        raise InputError(f"{what} names {listing(repeated)} more than once. Keep one of each.")
    return spellings


def _with_suggestion(name: str, assets: list[str]) -> str:
    near = get_close_matches(name, assets, n=1, cutoff=_MIN_SIMILARITY)
    return f"{name} (did you mean {near[0]}?)" if near else name
