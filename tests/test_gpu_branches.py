"""The code that only a GPU takes, run on the CPU. `pytest --gpu-branches` takes it in every test."""

import collections
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.inference import engine
from jaxtail.numerics import batching, loops
from jaxtail.numerics.sorting import order_on_device, order_on_host
from tests.helpers import filtered_claims

pytestmark = pytest.mark.exhaustive


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    def switch():
        monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
        monkeypatch.setattr(jax.lax, "platform_dependent", lambda *given, default, **_: default(*given))
        jax.clear_caches()

    yield switch
    jax.clear_caches()


def sweep_and_trips(monkeypatch, x, **columns):
    """The trips are those of the loops that end by a test, for which a GPU waits for the host."""
    trips, while_loop = collections.Counter(), loops.while_loop

    def counting(go_on, step, state):
        def counted(state):
            jax.debug.callback(lambda: trips.update("n"))
            return step(state)

        return while_loop(go_on, counted, state)

    monkeypatch.setattr(loops, "while_loop", counting)
    fit = jax.block_until_ready(jt.gpd(x, **columns))
    jax.effects_barrier()
    return fit, trips["n"]


@pytest.mark.parametrize("kind", ["complete", "censored below"])
def test_the_wide_gpd_sweep_is_the_same_in_few_trips(as_on_a_gpu, monkeypatch, rng, kind):
    x, columns = filtered_claims(rng, 12_000, kind)
    expected = jt.gpd(x, **columns)
    as_on_a_gpu()
    fit, trips = sweep_and_trips(monkeypatch, x, **columns)
    assert_array_equal(fit.status, expected.status)
    assert_allclose([fit.xi, fit.se], [expected.xi, expected.se], rtol=1e-6, atol=1e-8)
    assert 20 < trips <= 200


def test_a_short_sweep_makes_few_trips(as_on_a_gpu, monkeypatch, dtype):
    as_on_a_gpu()
    assert 20 < sweep_and_trips(monkeypatch, jt.datasets.danish().astype(dtype))[1] <= 100


def test_sorts_key_by_key_keep_ties_in_order(as_on_a_gpu, rng):
    values, flags = rng.choice([-np.inf, -2.5, -0.0, 0.0, 1.0, 7.0], 300), rng.random(300) < 0.5
    as_on_a_gpu()
    assert_array_equal(order_on_device(jnp.asarray(values), [jnp.asarray(flags)]), order_on_host(values, [flags]))


def test_a_gpus_sorts_have_one_key_and_at_most_one_payload(rng):
    x, columns = filtered_claims(rng, 50, "censored below")
    text = jax.export.export(jax.jit(jt.prepare), platforms=["cuda"])(x, **columns).mlir_module()
    operands = [found.count("%") for found in re.findall(r'stablehlo.sort"\(([^)]*)\)', text)]
    assert 0 < max(operands) <= 2


def test_replicates_run_as_one_program_and_claims_stay_on_the_device(as_on_a_gpu, monkeypatch, rng):
    x, key = jnp.asarray(rng.pareto(2, 1000) + 1), jax.random.key(0)

    def answers():
        study = jt.monte_carlo(key, lambda key: jt.Pareto(2.0).sample(key, 50), lambda x: jt.hill(x, 9).xi, 50, chunk=8)
        resampled = jt.bootstrap(key, lambda s: jt.hill(s, 50).xi, x, 50, chunk=8)
        return (
            study.mean,
            resampled.se,
            jt.hill(x).at(9).xi,
            jt.hill(x).quantile(0.999)[9],
            jt.hill(x, threshold=2.0).xi,
        )

    expected, fetched, asarray = answers(), [0], np.asarray
    as_on_a_gpu()
    monkeypatch.delattr(engine, "in_blocks")

    def spy(item, *arguments, **keywords):
        fetched.extend([item.size] if isinstance(item, jax.Array) else [])
        return asarray(item, *arguments, **keywords)

    monkeypatch.setattr(np, "asarray", spy)
    assert_allclose(answers(), expected, rtol=1e-10)
    assert max(fetched) < 100


@pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
def test_draws_bands_and_futures_run_side_by_side_to_the_same_results(as_on_a_gpu, monkeypatch, rng):
    draws = jt.fit_tail(jt.datasets.danish()).draws(jax.random.key(0), 7)
    profile = jt.RiskProfile(np.array([1.0, 3.0, 9.0]), np.array([9.0, 7.0, 4.0])).model(jt.MBBEFD.swiss_re(3.0), 0.6)[
        0
    ]
    claim = np.r_[0:60, 0:50]
    rows = claim, 2024 + (claim >= 50), np.r_[[2024] * 50, [2025] * 60], rng.lognormal(size=110), np.arange(110) < 60

    def figures():
        each, mixed = (jt.price(draws, 197.0, jt.Layer(20.0, 30.0), predictive=own).var for own in (False, True))
        return np.hstack([each, mixed, profile.sf(np.array([0.5, 2.0])), jt.develop(*rows).mean])

    one_by_one = figures()
    # Small enough that the draws need several chunks, of which the last is not full.
    monkeypatch.setattr(batching, "_GPU_ELEMENTS", 2**14)
    as_on_a_gpu()
    assert_allclose(figures(), one_by_one, rtol=1e-9)
