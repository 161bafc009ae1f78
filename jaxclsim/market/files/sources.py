"""Paths to the bytes of each file, unpacked."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import unquote

from jaxclsim.errors import InputError
from jaxclsim.market.files import size_limits
from jaxclsim.market.formatting import listing
from jaxclsim.market.vocabulary import NAME_ROLES, role

Source = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

Partition = tuple[tuple[str, str], ...]

PARQUET = b"PAR1"
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".parquet", ".pq"}
_TABLE_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz", ".bz2", ".xz", ".zip"}
_TABLE_SUFFIXES |= _JSON_SUFFIXES
_DOCUMENTATION_NAMES = {"readme", "license", "licence", "notes"}
_UNPACKERS = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open}
_UNPACKERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_PARTITION = re.compile(r"(\w[\w ]*)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_UNPACK_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CHUNK_BYTES = 2**24  # read between two checks of the size


class File(NamedTuple):
    """`name` is for messages; `asset` names the prices of a file that does not name them.

    `partition` has the keys and values of folders such as ticker=AAA. The Parquet files in such
    folders are one table, and come as the `parts` of one file without data.
    """

    name: str
    asset: str
    data: bytes
    partition: Partition = ()
    parts: tuple["File", ...] = ()


def read_files(source: Source, notes: list[str]) -> Iterator[File]:
    """Every file of a path, a pattern, a folder, an archive or a list of them."""
    paths = [path for entry in _entries(source) for path in _expand(entry, notes)]
    if len(paths) > size_limits.MAX_FILES:
        raise InputError(
            f"{len(paths):,} files are more than the limit of {size_limits.MAX_FILES:,}."
        )
    total = 0
    try:
        everything = paths[0].name if len(paths) == 1 else "The set of files"
        size_limits.check_bytes(sum(path.stat().st_size for path in paths), everything)
        # In a folder for each ticker the files share one name, and the folders tell them apart.
        by_folder = len({path.name for path in paths}) == 1 < len({path.parent for path in paths})
        parts = []
        for path, partition in zip(paths, _partitions(paths), strict=True):
            folders = max(len(partition), by_folder)
            name = "/".join(path.parts[-1 - folders :])
            asset = path.parent.name if by_folder else _stem(path)
            asset = next((value for key, value in partition if role(key) != "date"), asset)
            with path.open("rb") as stream:
                data = stream.read() if path.is_file() else _read_all(stream, name)
            for file in _unpack(File(name, asset, data, partition), notes):
                total += len(file.data)
                size_limits.check_bytes(total, everything)
                if file.partition and file.data.startswith(PARQUET):
                    parts.append(file)
                    root = path.absolute().parents[len(partition)].name
                else:
                    yield file
        if parts:
            yield File(root, root, b"", parts=tuple(parts))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None


def _partitions(paths: list[Path]) -> list[Partition]:
    """Folders as Hive names them. One that all files share counts only if it names an asset."""
    found = []
    for path in paths:
        folders = takewhile(bool, map(_PARTITION.fullmatch, path.parent.parts[::-1]))
        found.append([(m[1], unquote(m[2]).replace(_NO_VALUE, "")) for m in folders if m][::-1])
    shared = set(found[0]).intersection(*found)
    uninformative = {pair for pair in shared if role(pair[0]) not in NAME_ROLES}
    return [tuple(pair for pair in pairs if pair not in uninformative) for pairs in found]


def _entries(source: Source) -> list[str]:
    entries = list(source) if isinstance(source, Iterable) and type(source) is not str else [source]
    if hasattr(source, "columns") or not all(isinstance(e, str | os.PathLike) for e in entries):
        raise InputError(f"Expected a path or a list of paths, not {type(source).__name__}.")
    if not entries or "" in entries:
        raise InputError("No file was given. Name a file or a folder with data.path.")
    return [os.fspath(entry) for entry in entries]  # type: ignore[arg-type]


def _expand(entry: str, notes: list[str]) -> list[Path]:
    if "://" in entry:
        raise InputError(f"{entry} is an address. Save the file and give its path.")
    # The os.path forms answer for an unknown ~user or an impossible name; pathlib's raise.
    path = Path(os.path.expanduser(entry))  # noqa: PTH111
    if os.path.isdir(path):  # noqa: PTH112
        found = _visible(path.glob("*"))
        if not any(_is_table(file) and not _is_json(file) for file in found):
            below = {*path.glob("*/*"), *path.glob("*=*/**/*")}
            found += [file for file in _visible(below) if not _is_metadata(file)]
        return [Path(file) for file in _tables(sorted(found), entry, notes)]
    if os.path.exists(path):  # noqa: PTH110
        return [path]
    if "*" in entry and (matches := sorted(glob.glob(str(path)))):  # noqa: PTH207
        return [Path(match) for match in matches]
    place = "" if path.is_absolute() else f" in {Path.cwd()}"
    raise InputError(f"There is no file or folder {entry}{place}. Check the path.")


def _visible(paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if path.is_file() and not _hidden(path)]


def _is_metadata(path: PurePath) -> bool:
    return path.name.startswith("_") and bool(_PARTITION.fullmatch(path.parent.name))


def _is_json(path: PurePath) -> bool:
    return path.suffix.lower() in _JSON_SUFFIXES


def _hidden(path: PurePath) -> bool:
    return path.name.startswith((".", "~$")) or path.parent.name == "__MACOSX"


def _is_table(path: PurePath) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and path.stem.lower() not in _DOCUMENTATION_NAMES


def _tables(paths: Iterable[PurePath], place: str, notes: list[str]) -> list[PurePath]:
    paths = list(paths)
    tables = [path for path in paths if _is_table(path)]
    # JSON beside other tables describes them.
    tables = [path for path in tables if not _is_json(path)] or tables
    if not tables:
        raise InputError(
            f"{place} holds no CSV, text, Excel, JSON or Parquet file. Check the path."
        )
    if others := [path.name for path in sorted(set(paths) - set(tables))]:
        notes.append(f"Not read, as they are not tables: {listing(others)}.")
    return tables


def _stem(path: PurePath) -> str:
    """The name without its extensions, so TCS.NS for TCS.NS.csv.gz."""
    while path.suffix.lower() in _TABLE_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _read_all(stream: io.BufferedIOBase, name: str, packed: int | None = None) -> bytes:
    """Read in chunks, since neither a pipe nor compressed data declares a size to trust."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        buffer.write(chunk)
        if packed is None:
            size_limits.check_bytes(buffer.tell(), name)
        else:
            size_limits.check_unpacked(buffer.tell(), packed, name)
    return buffer.getvalue()


def _unpack(file: File, notes: list[str]) -> Iterator[File]:
    try:
        for magic, opener in _UNPACKERS.items():
            if file.data.startswith(magic):
                with opener(io.BytesIO(file.data)) as stream:  # type: ignore[operator]
                    file = file._replace(data=_read_all(stream, file.name, len(file.data)))
                break
        if file.data.startswith(b"PK\x03\x04"):
            yield from _members(file, notes)
        else:
            yield file
    except (*_UNPACK_ERRORS, UnicodeDecodeError) as error:
        raise InputError(
            f"{file.name} is damaged, locked or cut short ({error}). Save or download it again."
        ) from None


def _members(file: File, notes: list[str]) -> Iterator[File]:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        members = {PurePath(m.filename): m for m in archive.infolist() if not m.is_dir()}
        size_limits.check_unpacked(
            sum(m.file_size for m in members.values()), len(file.data), file.name
        )
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            yield file
            return
        for path in _tables(sorted(p for p in members if not _hidden(p)), file.name, notes):
            yield File(f"{file.name}/{path}", _stem(path), archive.read(members[path]))
