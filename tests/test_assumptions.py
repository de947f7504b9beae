"""What the code takes for granted of JAX and optax. docs/appendix/contributing.md says where each matters."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.numerics.batching import most_in_batch
from jaxtail.numerics.checks import under_trace
from jaxtail.numerics.compiling import program
from jaxtail.numerics.sorting import aligned_empty


def test_only_these_names_lie_outside_jaxs_compatibility_promise():
    source = "".join(path.read_text("utf-8") for path in Path(jt.__file__).parent.rglob("*.py"))
    pattern = r"\b(?:(?<!\")jaxlib|jax\.(?:_src|core|extend|experimental|interpreters|lib))\b[\w.]*(?: import .*)?"
    expected = {"jax.core.Tracer", "jax.core.eval_jaxpr", "jax.extend.core import Literal"}
    expected |= {"jax.extend.core import jaxprs_in_params", "jax.experimental import serialize_executable"}
    assert set(re.findall(pattern, source)) == expected


def test_a_jitted_call_tells_whether_a_program_is_being_built():
    seen = []

    def look(x):
        seen.append(under_trace())
        return x

    for transformed in (look, jax.grad(look), jax.jit(look), lambda x: jax.lax.map(look, x[None])):
        transformed(np.float64(1))
    assert seen == [False, False, True, True]


def test_compiler_options_stay_out_of_inner_programs():
    double = program(lambda x: 2 * x)
    assert [double(1.0), jax.jit(double)(1.0), jax.jit(lambda: double(1.0))(), jax.grad(double)(1.0)] == [2] * 4


def test_an_aligned_array_is_adopted_without_a_copy():
    array = aligned_empty((1000,), np.dtype(float))
    assert np.shares_memory(array, np.asarray(jax.device_put(array, jax.devices("cpu")[0])))


def test_a_custom_batching_rule_keeps_a_branch_a_branch():
    def branch(x):
        return jax.lax.cond(most_in_batch(x > 0), jnp.sin, jnp.cos, x)

    assert "cond[" in str(jax.make_jaxpr(jax.vmap(jax.vmap(branch)))(np.ones((2, 3))))


def test_a_setting_for_one_block_does_not_reach_other_threads():
    with jax.enable_x64(False), ThreadPoolExecutor(1) as pool:
        assert (jax.enable_x64.value, pool.submit(lambda: jax.enable_x64.value).result()) == (False, True)


def test_a_traced_index_wraps_below_zero_and_is_clamped_or_dropped_past_the_end():
    x, index = jnp.arange(3.0), np.array([-1, 7])
    assert_array_equal(x[index], [2, 2])
    assert_array_equal(x.at[index].set(9), [0, 1, 9])


def test_gamma_draws_keep_their_spread_at_a_large_shape(dtype):
    z = (np.asarray(jax.random.gamma(jax.random.key(0), 1e6, (40_000,), dtype), float) - 1e6) / 1e3
    assert_allclose([z.mean(), z.var()], [0, 1], atol=0.03)
