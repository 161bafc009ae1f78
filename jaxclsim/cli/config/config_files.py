"""Where Hydra looks for config files, and how a saved or partial one becomes a whole config."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from jaxclsim.cli.config import paths, schema
from jaxclsim.errors import InputError
from jaxclsim.study import rules, solver_section

PACKAGE = "pkg://jaxclsim.conf"
_OWN = "from_file"
# They belong to one start of a run, not to what it computes.
_NOT_REPEATED = ("resume", "distributed")


class PackageGroups(SearchPathPlugin):
    """Keeps the package's groups within reach when --config-path takes its place."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if all(each.path != PACKAGE for each in search_path.get_path()):
            search_path.append("jaxclsim", PACKAGE)


@contextmanager
def located(path: str | None, folder: str | None, name: str | None) -> Iterator[list[str]]:
    """The flags to give Hydra for the user's --config-path, --config-dir and --config-name."""
    # Hydra would take a relative --config-path from the package's folder.
    path = path if (path or "").startswith("pkg://") else _folder("--config-path", path)
    folder = _folder("--config-dir", folder)
    wanted = (name or "config").removesuffix(".yaml")
    if path is None and folder and wanted == "config":
        # The package's config.yaml would hide this one.
        is_meant = name is not None or _is_saved(Path(folder, "config.yaml"))
        if is_meant and Path(folder, "config.yaml").is_file():
            path, folder = folder, None
    searched = [path] if wanted == "config" else [path, folder]
    candidates = [Path(each, f"{wanted}.yaml") for each in searched if each]
    own = next((each for each in candidates if each.is_file()), None)

    store = ConfigStore.instance()
    before = dict(store.repo)
    try:
        Plugins.instance().register(PackageGroups)
        schema.register()
        # For the defaults list of a user's config.yaml, which cannot name itself.
        store.store(name="jaxclsim_defaults", node=_package_config())
        values = _read(own) if own else None
        if own and isinstance(values, dict) and "defaults" not in values:
            _store_over_defaults(_as_saved(values, own) if _is_saved(own) else values)
            wanted = _OWN
        flags = {"--config-path": path, "--config-dir": folder, "--config-name": wanted}
        yield [f"{flag}={value}" for flag, value in flags.items() if value]
    finally:
        store.repo = before


def _store_over_defaults(values: dict[str, Any]) -> None:
    """Compose a file of plain values with the schema, so that keys and groups work as ever."""
    store, primary = ConfigStore.instance(), _package_config()
    groups = {next(iter(each)): each for each in primary["defaults"] if isinstance(each, dict)}
    for group in groups.keys() & values.keys() - {"experiment"}:
        if isinstance(values[group], str):
            groups[group][group] = values.pop(group)
        elif group in ("investors", "solver") and isinstance(values[group], dict):
            # As a choice of its group, the section is replaced whole by another choice.
            node = values.pop(group)
            if group == "solver":
                name = node.get("name", "ga")
                rules.one_of(*solver_section.PARAMETERS).check("solver.name", name)
                node = {"defaults": [f"/settings/{name}@_here_", "_self_"], **node}
            store.store(group=group, name=_OWN, node=node)
            groups[group][group] = _OWN
        else:
            groups[group][group] = None
    primary["defaults"].insert(primary["defaults"].index("schema") + 1, "own_values")
    own_hydra = {"hydra": values.pop("hydra", None) or {}}
    # The multirun.yaml of version 0.1 names a callback that the command no longer has or needs.
    if isinstance(own_hydra["hydra"], dict):
        (own_hydra["hydra"].get("callbacks") or {}).pop("jaxclsim", None)
    store.store(name="own_values", node=values)
    store.store(name=_OWN, node=OmegaConf.merge(primary, own_hydra))


def _is_saved(file: Path) -> bool:
    beside = ("hydra.yaml", "overrides.yaml")
    return file.name == "config.yaml" and all(file.with_name(each).is_file() for each in beside)


def _as_saved(values: dict[str, Any], file: Path) -> dict[str, Any]:
    """A saved config that reads the same files, wherever it is repeated from."""
    kept = {key: value for key, value in values.items() if key not in _NOT_REPEATED}
    start = OmegaConf.select(OmegaConf.load(file.with_name("hydra.yaml")), "hydra.runtime.cwd")
    moved = start and Path(start) != Path.cwd() and Path(start).is_dir()
    return paths.anchored(kept, start) if moved else kept


def _package_config() -> Any:
    text = files("jaxclsim.conf").joinpath("config.yaml").read_text(encoding="utf-8")
    return OmegaConf.to_container(OmegaConf.create(text))


def _read(file: Path) -> Any:
    try:
        return OmegaConf.to_container(OmegaConf.load(file))
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{file} cannot be read as a YAML mapping in UTF-8: {error}") from None


def _folder(flag: str, given: str | None) -> str | None:
    if given is not None and not Path(given).is_dir():
        raise InputError(f"{flag} names {given}, which is not a folder.")
    return given if given is None else str(Path(given).resolve())
