"""Choosing which assets to hold, within the limits on their count and on their weights."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxclsim.solvers import loops
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.reductions import reduce_together

# These tell merits apart to a millionth.
HALVINGS = 20


def holdings(
    instance: Instance,
    merit: Float[Array, " assets"],
    count: Int[Array, ""],
    guests: Int[ArrayLike, ""] = 0,
) -> Bool[Array, " assets"]:
    """The assets of the highest merit, from 0 to 1: as near to `count` of them as the limits allow.

    So many `guests` come on top, whatever the limits. Bisection finds the bar, since the count is
    traced and a sort is slow.
    """
    lower, upper = instance.problem.min_weight, instance.problem.max_weight
    # An asset with no least weight costs nothing to hold, unless places are scarce.
    free = (lower == 0) & (upper > 0) & (instance.allowed >= jnp.sum(upper > 0, dtype=jnp.int32))
    count = jnp.where((lower > 0).any(), jnp.maximum(count, instance.required), instance.allowed)
    count = jnp.minimum(count, instance.allowed)

    def above(bar: Float[Array, ""]) -> Bool[Array, " assets"]:
        return free | ((merit >= bar) & (upper > 0))

    def halve(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        bar, width = carry
        held = above(bar + width)
        size, counted, most, least = reduce_together(
            sums=[held, held & (lower > 0), jnp.where(held, upper, 0), jnp.where(held, lower, 0)]
        )
        full = (least + lower.max() > 1 + 1e-6) & (guests == 0)
        enough = (size >= count + guests) | full
        enough &= (counted >= instance.required) & (most >= 1 - 1e-6)
        enough |= (size >= instance.allowed + guests) & ~free.any()
        return jnp.where(enough, bar + width, bar), width / 2

    zero = 0 * merit[0]
    return above(loops.fori_loop(0, HALVINGS, halve, (zero, zero + 0.5))[0])
