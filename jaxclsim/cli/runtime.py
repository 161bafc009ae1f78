"""JAX's settings for a job. Jobs can share a process, so every job sets all of them."""

import os
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from jaxclsim.errors import InputError
from jaxclsim.study import rules


def configure(config: dict[str, Any]) -> None:
    device, precision = config["device"], config["precision"]
    rules.one_of("auto", "cpu", "gpu").check("device", device)
    rules.one_of("float32", "float64").check("precision", precision)
    # By default each process takes 75% of a GPU, which starves the other jobs of a sweep.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jax.config.update("jax_enable_x64", precision == "float64")
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    keep_compilations(config["compile_cache"])
    _join_hosts(**config["distributed"])
    if device not in ("auto", jax.default_backend()):
        remedy = (
            "Install the `cuda` extra and check the driver with nvidia-smi, or set device=auto."
            if device == "gpu"
            else "An earlier job started it there: give each device a sweep of its own."
        )
        raise InputError(
            f"device={device}, but JAX is running on the {jax.default_backend()}. {remedy}"
        )


def keep_compilations(wanted: Any) -> None:
    if not isinstance(wanted, bool | str):
        raise InputError(f"compile_cache is {wanted!r}, but it must be true, false or a folder.")
    folder = None
    if wanted:
        usual = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        usual = usual or str(platformdirs.user_cache_path("jaxclsim") / "compiled")
        folder = str(Path(usual if wanted is True else wanted).expanduser())
        try:
            # Cached programs are run as they are, so nobody else may write them.
            Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            if wanted is not True:
                raise InputError(
                    f"compile_cache {folder} cannot be made: {error.strerror}."
                ) from None
            folder = None
    if folder != jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", folder)
        compilation_cache.reset_cache()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)


def _join_hosts(
    enabled: bool, coordinator: str | None, processes: int | None, process_id: int | None
) -> None:
    if not enabled:
        if (coordinator, processes, process_id) != (None, None, None):
            raise InputError("The distributed settings need distributed.enabled=true as well.")
        return
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(
            f"distributed.process_id is {process_id}, but {processes} processes are numbered "
            f"from 0 to {processes - 1}."
        )
    if not jax.distributed.is_initialized():
        # JAX listens on every interface by default, which a run on one machine has no need of.
        local = coordinator if (coordinator or "").startswith(("127.", "localhost:")) else None
        try:
            jax.distributed.initialize(
                coordinator, processes, process_id, coordinator_bind_address=local
            )
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"The hosts could not be joined: {error} Set distributed.coordinator=HOST:PORT, "
                "distributed.processes and distributed.process_id on every host."
            ) from None
