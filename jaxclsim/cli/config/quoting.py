"""Paths and tickers as the shell hands them over, rewritten for Hydra's stricter grammar."""

import os
import re

from hydra.core.override_parser.types import Quote, QuotedString

from jaxclsim.cli.config.paths import FOLDERS, READ

_TEXT = re.compile(r"data\.(column|sheet|decimal|index_ticker)|distributed\.coordinator")
_BY_NAME = re.compile(r"(model|investors\.[^.]+)\.(attitudes|group_min|group_max)|allocate\.lot")
_NAMES = re.compile(r"data\.tickers|(model|investors\.[^.]+)\.(require|exclude)")
_ADDED_INVESTOR = re.compile(r"\++investors\.([^.=]+)[.=]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_PLAIN = re.compile(r"(?!(inf|nan)$)[a-z_/][\w/.-]*", re.ASCII | re.IGNORECASE)


def for_hydra(overrides: list[str], sweep: bool) -> list[str]:
    """The overrides of a command, in a form that Hydra takes."""
    added = [_ADDED_INVESTOR.match(override) for override in overrides]
    # Hydra can add to a typed mapping only by merging. After that every setting exists, and a
    # single + would refuse to replace a default.
    entries = ",".join(dict.fromkeys(f"{new[1]}:{{}}" for new in added if new))
    rewritten = [
        _rewritten(f"++{override.lstrip('+')}" if new else override, sweep)
        for override, new in zip(overrides, added, strict=True)
    ]
    merge = f"+investors={{{entries}}}"
    return [merge, *rewritten] if entries and merge not in rewritten else rewritten


def _rewritten(override: str, sweep: bool) -> str:
    """One key=value, quoted where needed. A value already in quotes is left as it is."""
    head, equals, value = override.partition("=")
    key = head.lstrip("+")
    if not equals or (value[:1] in "'\"" and not _exists(value)):
        return override
    if READ.fullmatch(key) and not (key == "allocate.lot" and value.startswith("{")):
        value = _paths(value, sweep, numbers=key in ("data.risk_free", "allocate.lot"))
    elif FOLDERS.fullmatch(key):
        value = _quoted(os.path.expanduser(value))  # noqa: PTH111
    elif _TEXT.fullmatch(key):
        value = ",".join(map(_quoted, value.split(",") if sweep and value != "," else [value]))
    elif _NAMES.fullmatch(key) and value != "null":
        lists = re.findall(r"\[(.*?)\]", value)
        lists = lists or (value.split(",") if sweep and key != "data.tickers" else [value])
        value = ",".join(
            _list([_name(each) for each in names.split(",") if each.strip()]) for names in lists
        )
    elif key == "scenarios.replay":
        value = re.sub(r"\{(.*?)\}", _ranges, value)
    elif _BY_NAME.fullmatch(key):
        value = re.sub(r"\{(.*?)\}", lambda mapping: _pairs(mapping[1]), value)
    return f"{head}={value}"


def _paths(value: str, sweep: bool, numbers: bool) -> str:
    """A comma separates paths only where it is not part of the name of a file that exists."""
    if not _exists(value):
        if value.startswith("[") and value.endswith("]"):
            lists = re.split(r"\],\[", value[1:-1]) if sweep else [value[1:-1]]
            return ",".join(
                _list([_path(each, False) for each in _split(names)]) for names in lists
            )
        if sweep and re.fullmatch(r"(choice|range)\(.*\)", value):
            return value
        if sweep:
            return ",".join(_path(each, numbers) for each in _split(value))
    return _path(value, numbers)


def _split(value: str) -> list[str]:
    pieces, paths = value.split(","), []
    while pieces:
        joins = [",".join(pieces[:count]).strip() for count in range(1, len(pieces) + 1)]
        count = max((at for at, path in enumerate(joins) if _exists(path)), default=0)
        paths.append(joins[count])
        del pieces[: count + 1]
    return paths


def _path(text: str, numbers: bool) -> str:
    if _exists(text):
        # OmegaConf would read ${...} in the file's name as a reference to another key.
        text = text.replace("${", r"\${")
        return f'"{text}"' if text.lower() in ("true", "false", "null") else _quoted(text)
    return text if (numbers and _NUMBER.fullmatch(text)) or text[:1] in "'\"" else _quoted(text)


def _pairs(entries: str) -> str:
    """{A:1} as [["A",1]], because Hydra has no way to quote the keys of a mapping."""
    pairs = (entry.rpartition(":") for entry in entries.split(",") if entry.strip())
    return _list([_list([_name(name), number.strip()]) for name, _, number in pairs])


def _ranges(mapping: re.Match[str]) -> str:
    """{A:[1,2]} as [["A",[1,2]]]. Anything else stays, to be refused as it was typed."""
    entry = r"\s*([^\[\]]+?)\s*:\s*(\[[^\]]*\])\s*,?"
    if not re.fullmatch(f"({entry})+", mapping[1]):
        return mapping[0]
    return _list([_list([_name(name), dates]) for name, dates in re.findall(entry, mapping[1])])


def _list(items: list[str]) -> str:
    return f"[{','.join(items)}]"


def _name(text: str) -> str:
    return QuotedString(text.strip().strip("'\""), Quote.double).with_quotes()


def _quoted(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else QuotedString(text, Quote.double).with_quotes()


def _exists(text: str) -> bool:
    # Unlike pathlib, these take any text without raising.
    return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111
