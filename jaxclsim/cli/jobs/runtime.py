"""JAX's settings for a job. Jobs can share a process, so every job sets all of them."""

import os
from importlib.util import find_spec
from typing import Any

import jax

from jaxclsim.cli.jobs import hosts
from jaxclsim.errors import InputError


def configure(config: dict[str, Any]) -> list[str]:
    """Gives the notes that the user should see."""
    device, precision = config["device"], config["precision"]
    # By default each process takes 75% of a GPU, which starves the other jobs of a sweep.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jax.config.update("jax_enable_x64", precision == "float64")
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    hosts.join(**config["distributed"])
    if device not in ("auto", jax.default_backend()):
        remedy = (
            _why_no_gpu()
            if device == "gpu"
            else "An earlier job started it there: give each device a sweep of its own."
        )
        raise InputError(
            f"device={device}, but JAX is running on the {jax.default_backend()}. {remedy}"
        )
    if device == "auto" and jax.default_backend() == "cpu" and _has_cuda():
        return [f"JAX ran on the CPU. {_why_no_gpu()} With device=cpu this note goes away."]
    return []


def _has_cuda() -> bool:
    return any(find_spec(f"jax_cuda{release}_plugin") for release in (12, 13))


def _why_no_gpu() -> str:
    if not _has_cuda():
        return (
            "Install the `cuda` extra (`cuda12` for a driver below 580 or a GPU as old as the "
            "V100), or set device=auto."
        )
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        cause = "CUDA_VISIBLE_DEVICES hides every GPU"
    else:
        cause = "It found no GPU that it can use: check with nvidia-smi"
    return f"{cause}. Under submitit, ask for one with hydra.launcher.gpus_per_node=1."
