"""What lets the model serve NumPy and JAX alike, inside a trace and outside one."""

from collections.abc import Callable
from dataclasses import fields
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxclsim.errors import InputError

T = TypeVar("T")


def namespace(*values: Any) -> ModuleType:
    """`jax.numpy` if any value is a JAX array, else NumPy, which keeps float64 as it is."""
    # Asking JAX whether something is its array is slow, and most leaves are plainly NumPy's.
    others = (leaf for leaf in jax.tree.leaves(values) if type(leaf) is not np.ndarray)
    return jnp if any(isinstance(leaf, jax.Array) for leaf in others) else np


def dot(first: Any, second: Any) -> Any:
    """A product at full precision: by default a GPU would round its factors to TF32."""
    if namespace(first, second) is jnp:
        return jnp.matmul(first, second, precision="highest")
    return first @ second


def is_traced(*values: Any) -> bool:
    """Whether any value is unknown until a compiled program runs."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_float(name: str, value: Any) -> Any:
    """A user's number, list or array as a float leaf, in its own library and precision."""
    if isinstance(value, jax.Array):
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    if is_traced(value):
        return jnp.asarray(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers: {value!r:.60}") from None
    if array.ndim == 0:
        return float(array)
    return array if array.dtype.kind == "f" else array.astype(float)


def rebuild(record: T, **changes: Any) -> T:
    """A copy of a checked dataclass with some fields changed, and no checks."""
    copy = object.__new__(type(record))
    copy.__dict__.update(record.__dict__, **changes)
    return copy


def checked_pytree(*static: str) -> Callable[[type[T]], type[T]]:
    """Register a dataclass whose `__post_init__` checks run for the user but not for JAX.

    JAX rebuilds a pytree from gradients, batch axes and placeholders, which no check would pass.
    """

    def register(cls: Any) -> Any:
        leaves = [field.name for field in fields(cls) if field.name not in static]

        def flatten(record: Any) -> tuple[list[Any], tuple[Any, ...]]:
            keyed = [(jax.tree_util.GetAttrKey(name), getattr(record, name)) for name in leaves]
            return keyed, tuple(getattr(record, name) for name in static)

        def unflatten(fixed: Any, values: Any) -> Any:
            record = object.__new__(cls)
            record.__dict__.update(zip([*static, *leaves], [*fixed, *values], strict=True))
            return record

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
        return cls

    return register
