"""The benchmark's reading of a compiled program, on one that can be counted by hand."""

import jax
import jax.numpy as jnp

from scripts.benchmarks import kernels

PROGRAM = """
%step (x: f32[10]) -> f32[10] {
  %x = f32[10]{0} parameter(0)
  %a = pred[10]{0} fusion(%x), kind=kLoop, calls=%fused
  ROOT %b = (f32[10]{0}, s32[]) fusion(%a, %x), kind=kLoop, calls=%fused
}

%short (y: f32[10]) -> f32[10] {
  ROOT %y = f32[10]{0} parameter(0)
}

%round (z: f32[10]) -> f32[10] {
  %z = f32[10]{0} parameter(0)
  %c = f32[10]{0} while(%z), body=%step, backend_config={"known_trip_count":{"n":"8"}}
  ROOT %d = f32[10]{0} conditional(%c, %c, %c), branch_computations={%short, %step}
}

ENTRY %main (w: f32[10]) -> f32[10] {
  %w = f32[10]{0} parameter(0)
  %e = f32[10]{0} copy(%w)
  ROOT %f = f32[10]{0} while(%e), condition=%test, body=%round
}
"""


def test_launches_waits_and_bytes_by_hand():
    program = kernels.read(PROGRAM)
    (a_round,) = program.open_loops()
    assert (program.launches, program.waits, program.moved) == (1, 0, 80)
    # Eight steps and the longer branch, each of two kernels that move 50 and 94 bytes.
    assert (a_round.steps, a_round.launches, a_round.waits, a_round.moved) == (8, 18, 2, 9 * 144)


def test_it_finds_the_loops_in_what_xla_writes():
    def grow(x):
        def a_round(x):
            return jax.lax.fori_loop(0, 5, lambda _, x: jnp.sin(x) + x, x)

        return jax.lax.while_loop(lambda x: x.sum() < 100, a_round, x)

    program = kernels.read(jax.jit(grow).lower(jnp.ones(10_000)).compile().as_text())
    (a_round,) = program.open_loops()
    assert (a_round.steps, a_round.waits) == (5, 1) and a_round.moved >= 5 * 80_000
