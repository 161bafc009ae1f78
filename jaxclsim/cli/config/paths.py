"""The keys that name files and folders, and what a relative path in them starts from."""

import glob
import os
import re
from typing import Any

READ = re.compile(
    r"data\.(path|benchmark|volumes|risk_free|members)|allocate\.(holdings|prices|lot)"
    r"|(model|investors\.[^.]+)\.assets|investor_table|scenarios\.returns"
)
FOLDERS = re.compile(r"hydra\.(run|sweep)\.dir|data\.cache|resume|compile_cache")


def anchored(value: Any, folder: str, key: str = "") -> Any:
    """A config whose relative paths start from `folder`, for use from another one.

    A file that is not there keeps its path, so it is looked for in the working folder.
    """
    if isinstance(value, dict):
        return {
            name: anchored(each, folder, f"{key}.{name}".lstrip("."))
            for name, each in value.items()
        }
    if isinstance(value, list):
        return [anchored(each, folder, key) for each in value]
    is_read = bool(READ.fullmatch(key))
    if not (isinstance(value, str) and value and (is_read or FOLDERS.fullmatch(key))):
        return value
    if key == "compile_cache" and "://" in value:
        return value
    # Unlike pathlib, these take any text without raising.
    path = os.path.join(folder, os.path.expanduser(value))  # noqa: PTH111, PTH118
    found = os.path.exists(path) or glob.glob(value, root_dir=folder)  # noqa: PTH110, PTH207
    return path if found or not is_read else value
