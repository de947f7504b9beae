import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from tests.helpers import compilations, exhaustive, largest_array, slope, tolerance

KEY = jax.random.key(5)


def claims(key):
    return jt.Pareto(2.0).sample(key, 60)


def hill_with_interval(x):
    fit = jt.hill(x, np.array([10, 40]))
    return fit.xi, fit.interval(0.9)


def identity(x):
    return x


@pytest.mark.parametrize("chunk", [7, exhaustive(101), exhaustive(None)])
def test_summaries_equal_those_of_a_literal_loop(chunk, dtype):
    rows = [hill_with_interval(claims(jax.random.fold_in(KEY, index))) for index in range(101)]
    xi, (low, high) = jax.tree.map(lambda *leaves: np.array(leaves, float), *rows)
    study = jt.monte_carlo(KEY, claims, hill_with_interval, 101, truth=0.5, intervals=True, keep=True, chunk=chunk)
    rtol = tolerance(dtype, 1e-11, 2e-4)
    assert_allclose(study.replicates[0], xi, rtol=rtol)
    columns = {"mean": xi, "bias": xi - 0.5, "mse": (xi - 0.5) ** 2, "coverage": (low < 0.5) & (high > 0.5)}
    for name, column in (columns | {"width": high - low}).items():
        assert getattr(study, name).dtype == dtype
        assert_allclose(getattr(study, name), column.mean(0), rtol=rtol)
        assert_allclose(getattr(study, f"{name}_se"), stats.sem(column), rtol=rtol)
    assert_allclose(study.sd, xi.std(0, ddof=1), rtol=rtol)
    assert "coverage_se" in repr(study)


def test_hill_has_its_exact_bias_error_and_coverage():
    study = jt.monte_carlo(KEY, claims, hill_with_interval, 20_000, truth=0.5, intervals=True)
    k, z = np.array([10, 40]), stats.norm.isf(0.05)
    covered = stats.gamma.cdf(k / (1 - z / np.sqrt(k)), k) - stats.gamma.cdf(k / (1 + z / np.sqrt(k)), k)
    for name, exact in {"bias": 0, "mse": 0.25 / k, "coverage": covered}.items():
        assert np.all(abs(getattr(study, name) - exact) < 3.5 * getattr(study, f"{name}_se"))


def test_large_and_nearly_constant_values_keep_their_digits(dtype):
    def statistic(z):
        return {"large": 1e15 * z, "offset": 1e3 + z, "constant": 3, "flag": z > 0}

    study = jt.monte_carlo(KEY, jax.random.normal, statistic, 500, truth=1.0, keep=True, chunk=16)
    for name, column in study.replicates.items():
        column = np.asarray(column, float)
        assert_allclose(study.sd[name], column.std(ddof=1), rtol=1e-4)
        assert_allclose(study.mse_se[name], stats.sem((column - 1) ** 2), rtol=1e-3)


def test_failed_replicates_are_counted_and_infinite_ones_are_values():
    def statistic(z):
        estimate = jnp.stack([jnp.where(z > 1, jnp.nan, z), jnp.where(z > 1, jnp.inf, z), jnp.nan])
        return estimate, (estimate - 99, estimate + 99)

    with pytest.warns(jt.FailedReplicatesWarning, match="200 of 200"):
        study = jt.monte_carlo(KEY, jax.random.normal, statistic, 200, truth=0, intervals=True, keep=True, chunk=3)
    kept = np.asarray(study.replicates[0][:, 0])
    assert_array_equal(study.failed, [np.isnan(kept).sum(), 0, 200])
    assert_allclose(study.mean, [np.nanmean(kept), np.inf, np.nan])
    assert_allclose(study.mse, [np.nanmean(kept**2), np.inf, np.nan])
    assert_allclose(study.coverage[0], np.isfinite(kept).mean())


@pytest.mark.exhaustive
def test_it_runs_under_jit_vmap_and_grad_and_lowers_for_cuda():
    def mse(alpha):
        def simulate(key):
            return jt.Pareto(alpha).sample(key, 60)

        study = jt.monte_carlo(KEY, simulate, lambda x: jt.hill(x, 20).xi, 50, truth=1 / alpha, chunk=16, keep=True)
        return study.mse + study.mse_se + study.replicates[-1]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(mse)))(np.array([2.0, 3.0]))
    assert_allclose(values, [mse(np.array(2.0)), mse(np.array(3.0))], rtol=1e-12)
    assert_allclose(slopes[0], slope(mse, np.array(2.0), np.array(1.0)), rtol=1e-6)
    assert "callback" not in jax.export.export(jax.jit(mse), platforms=["cuda"])(2.0).mlir_module()


def test_a_second_call_compiles_nothing_and_reports_its_progress():
    jt.monte_carlo(KEY, claims, lambda x: jt.hill(x, 20).xi, 50, chunk=8)
    done = []
    with compilations() as compiled:
        jt.monte_carlo(KEY, claims, lambda x: jt.hill(x, 20).xi, 50, chunk=8, progress=done.append)
    assert (compiled, sum(done), max(done)) == ([], 50, 8)


@pytest.mark.exhaustive
def test_no_array_of_all_replicates_is_made():
    def study(key):
        return jt.monte_carlo(key, lambda key: jax.random.normal(key, (50,)), identity, 100_000, chunk=1000)

    assert largest_array(study, KEY) <= 100 * 1000
    study(KEY)
    tracemalloc.start()
    study(KEY)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 50 * 8 / 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "at least 2"),
        ({"replicates": 2**32}, "at most"),
        ({"chunk": 0}, "chunk"),
        ({"devices": 4}, "list of JAX devices"),
        ({"truth": np.nan}, "finite"),
        ({"truth": [1.0, 2.0]}, "broadcast"),
        ({"intervals": True}, "needs truth"),
        ({"intervals": True, "truth": 0.0}, r"\(low, high\)"),
        ({"key": jax.random.key(0, impl="rbg")}, "batched"),
        ({"key": 0}, "random key"),
        ({"statistic": lambda z: None}, "real numbers"),
    ],
)
def test_bad_options_say_why(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jt.monte_carlo(**{"key": KEY, "simulate": jax.random.normal, "statistic": identity} | options)


@pytest.mark.parametrize(("name", "option"), [("replicates", "keep"), ("mse", "truth"), ("coverage", "intervals")])
def test_what_was_not_asked_for_names_its_option(name, option):
    with pytest.raises(AttributeError, match=option):
        getattr(jt.monte_carlo(KEY, jax.random.normal, identity, 10), name)
