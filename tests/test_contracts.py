"""The contracts that every estimator keeps. docs/appendix/contributing.md states them."""

import inspect
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from jax.sharding import AbstractMesh, AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.numerics.public import public
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.accepted import ACCEPTED
from tests.estimators import ESTIMATORS, NOT_ESTIMATORS
from tests.helpers import compilations, exhaustive, filtered_claims, largest_array, slope, stacked

N = 120
# These keep the claims at their own length.
COMPILED_FOR_EACH_N = {"goodness_of_fit", "combined_quantile", "tilting_interval", "layer_ratios", "check_fit"}
OWN_PROGRAMS = "covariate_by_rank", "between_claims", "year_by_rank", "scaled_to", "shuffled_in_time", "amounts_by_rank"
# On a GPU, arrays are padded and cut where they are, and statuses are searched there: each a program of one step.
ON_DEVICE_STEPS = (
    *("broadcast_in_dim", "concatenate", "dynamic_slice", "reshape", "squeeze"),
    *("_reduce_all", "_is_failure", "_reduce_any"),
)
# The others are slow to compile, or much like one of these.
QUICK = {"product_limit", "hill-complete", "hill", "gpd", "fit_tail"}
# So few claims, half of them censored, do not reach the quantiles that are compared.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(far beyond the data|FEW_UNCENSORED|NOT_PARETO_LIKE|contradict|EMPTY_RISK_SET):jaxtail.TailWarning"
)


@pytest.fixture(
    params=[exhaustive(estimator, when=estimator.name not in QUICK) for estimator in ESTIMATORS],
    ids=lambda estimator: estimator.name,
    scope="module",
)
def estimator(request):
    return request.param


def claims(estimator, seed=1, n=N):
    return filtered_claims(np.random.default_rng(seed), n, estimator.kind)


def numbers(estimator, x, columns):
    return estimator.read(estimator.run(x, **columns))[0]


def bounds_moved(x, columns):
    """A closed claim's bound is its own value."""
    return columns | {name: jnp.where(columns["censored"], columns[name], x) for name in columns.keys() & {"at_most"}}


def test_every_public_function_is_in_the_table_or_known_to_estimate_nothing():
    functions = {name for name in jt.__all__ if inspect.isfunction(getattr(jt, name))}
    in_table = {estimator.public_name for estimator in ESTIMATORS}
    assert functions - in_table == set(" ".join(NOT_ESTIMATORS.values()).split())
    assert ACCEPTED.keys() == {name for name in in_table if "data" in inspect.signature(getattr(jt, name)).parameters}


def test_jit_vmap_and_grad_with_a_bad_sample_in_the_batch(estimator):
    samples = [claims(estimator, seed) for seed in (1, 2, 3)]
    samples[1][0][5] = np.nan
    batch = stacked(samples)

    def total(x, columns):
        values, status = jax.vmap(lambda x, columns: estimator.read(estimator.run(x, **columns)))(x, columns)
        return jnp.nansum(values), (values, status)

    gradient, (values, status) = jax.jit(jax.grad(total, has_aux=True))(*batch)
    assert np.all(np.isnan(values[1]))
    assert np.all(status[1] == jt.Status.NOT_FINITE)
    assert np.all(gradient[1] == 0)
    for row in (0, 2):
        x, columns = samples[row]
        assert np.all(
            np.isin(status[row], [jt.Status.OK, jt.Status.AT_BOUND, jt.Status.NOT_PARETO_LIKE, jt.Status.CONTRADICTED])
        )
        assert np.all(np.isfinite(values[row]))
        assert_allclose(values[row], numbers(estimator, x, columns), rtol=estimator.accuracy)
        direction = x * np.random.default_rng(0).normal(size=N) * estimator.differentiable
        expected = slope(lambda x, own=columns: numbers(estimator, x, bounds_moved(x, own)).sum(), x, direction)
        assert_allclose(gradient[row] @ direction, expected, rtol=2e-4, atol=1e-6)


@pytest.mark.exhaustive
def test_second_derivatives_inside_a_callers_scan(estimator):
    if not estimator.differentiable:
        pytest.skip("it gives a whole number")
    batch = stacked([claims(estimator, 1), claims(estimator, 3)])

    def total(power):
        def one(data):
            x, columns = jax.tree.map(lambda column: column if column.dtype == bool else column**power, data)
            return numbers(estimator, x, columns).sum()

        return jax.lax.map(one, batch).sum()

    slopes = jax.jit(lambda power: jax.jvp(jax.grad(total), (power,), (1.0,)))
    expected = slope(lambda power: slopes(power)[0], 1.0, 1.0, 1e-6)
    assert_allclose(slopes(1.0)[1], expected, rtol=2e-3, atol=1e-5, equal_nan=False)


def test_a_batch_may_be_spread_over_devices(estimator):
    """Only types are checked here. tests/inference/test_devices.py compares values."""
    mesh, rows = AbstractMesh((2,), ("rows",), (AxisType.Explicit,)), PartitionSpec("rows")
    batch = jax.tree.map(
        lambda column: jax.ShapeDtypeStruct((4, N), column.dtype, sharding=NamedSharding(mesh, rows)), claims(estimator)
    )
    each = jax.vmap(lambda *data: numbers(estimator, *data))
    with jax.sharding.use_abstract_mesh(mesh):
        for function in (each, jax.shard_map(each, in_specs=rows, out_specs=rows)):
            assert jax.eval_shape(function, *batch).sharding.spec[0] == "rows"


def test_jaxs_debugging_modes_change_nothing(estimator):
    x, columns = claims(estimator)
    expected = estimator.run(x, **columns)
    shown = repr(expected)
    with jax.debug_nans(True), jax.disable_jit(), jax.numpy_dtype_promotion("strict"):
        result = estimator.run(x, **columns)
        assert repr(result) == shown
    assert_allclose(estimator.read(result)[0], estimator.read(expected)[0], rtol=1e-12)


def test_every_public_function_is_shielded_from_jaxs_modes():
    functions = [getattr(module, name) for module in (jt, jt.plot) for name in module.__all__]
    shield = public(len).__code__
    assert not [item for item in functions if inspect.isfunction(item) and item.__code__ is not shield]


def test_lowers_for_cuda(estimator):
    exported = jax.export.export(jax.jit(lambda *data: numbers(estimator, *data)), platforms=["cuda"])
    lines = exported(*claims(estimator)).mlir_module().splitlines()
    assert not [line for line in lines if "callback" in line]
    # A GPU's default float32 product keeps only ten bits.
    assert not [line for line in lines if "stablehlo.dot_general" in line and "HIGHEST" not in line]


def test_a_second_call_compiles_nothing(estimator):
    numbers(estimator, *claims(estimator, 1))
    with compilations() as compiled:
        numbers(estimator, *claims(estimator, 2))
    assert not compiled


def test_another_number_of_claims_compiles_nothing(estimator):
    if estimator.name in COMPILED_FOR_EACH_N:
        pytest.skip("it keeps the claims at their own length")
    (x, columns), (longer, longer_columns) = claims(estimator), claims(estimator, n=N + 7)
    estimator.run(x, **columns)
    with compilations() as compiled:
        estimator.run(longer, **longer_columns)
    steps = () if jax.default_backend() == "cpu" else ON_DEVICE_STEPS
    assert set(compiled) <= {f"jit({name})" for name in (*OWN_PROGRAMS, *steps)}


def test_the_compilation_counter_counts():
    with compilations() as compiled:
        jax.jit(lambda x: x + 1)(np.ones(3))
    assert len(compiled) == 1


def test_float32_stays_float32_and_close(estimator):
    x, columns = claims(estimator)
    expected = numbers(estimator, x, columns)
    with jax.enable_x64(False):
        narrow = numbers(estimator, x, columns)
        assert not jax.config.jax_enable_x64
    assert narrow.dtype == np.float32
    # Random draws differ between the precisions.
    if "key" not in inspect.signature(getattr(jt, estimator.public_name)).parameters:
        assert_allclose(narrow, expected, rtol=3e-3, atol=1e-3)
    assert np.all(np.isfinite(narrow))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_and_row_order_do_not_matter(estimator, unit):
    x, columns = claims(estimator)
    order = np.random.default_rng(0).permutation(N)
    moved = {name: column[order] * (True if name == "censored" else unit) for name, column in columns.items()}
    expected = numbers(estimator, x, columns)
    assert_allclose(numbers(estimator, unit * x[order], moved), expected, rtol=estimator.accuracy)


def test_rows_left_out_do_not_matter(estimator):
    x, columns = claims(estimator)
    where = np.arange(N) % 9 != 0
    first, second = (np.where(where, x, junk) for junk in (np.nan, 1e9))
    result = numbers(estimator, first, columns | {"where": where})
    assert np.all(np.isfinite(result))
    assert_allclose(numbers(estimator, second, columns | {"where": where}), result, rtol=1e-12)


def test_bad_input_names_the_cause_the_count_and_the_position(estimator):
    x, columns = claims(estimator)
    x[[7, 9]] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"finite.*2 of 120.*position 7"):
        estimator.run(x, **columns)
    with pytest.raises(ValueError, match="all 5 values are equal"):
        estimator.run(np.full(5, 3.0))
    with pytest.raises(ValueError, match="0 or 1"):
        estimator.run(np.arange(1.0, N + 1), censored=np.full(N, 2))


def test_what_cannot_be_honoured_is_refused_and_the_rest_counts(estimator):
    x, columns = claims(estimator)
    extras = {"censored": np.arange(N) % 2 == 0, "truncated_below": x / 2, "truncated_above": x * 2}
    # A function that has no `data` takes only the columns in its signature.
    accepts = ACCEPTED.get(estimator.public_name)
    for name in extras if accepts else ():
        if not accepts.honours(name):
            with pytest.raises(ValueError, match=f"cannot honour {name}"):
                estimator.run(x, **columns | {name: extras[name]})
    if accepts and not accepts.honours("at_most"):
        with pytest.raises(ValueError, match="cannot honour at_most"):
            estimator.run(x, **columns | {"censored": extras["censored"], "at_most": 2 * x})
    for name in columns:
        other = np.arange(N) % 3 == 0 if name == "censored" else np.sqrt(x * columns[name])
        assert not np.allclose(numbers(estimator, x, columns | {name: other}), numbers(estimator, x, columns))


def test_memory_is_linear(estimator):
    small, large = (
        largest_array(lambda *data: numbers(estimator, *data), *claims(estimator, n=n)) for n in (10_000, 100_000)
    )
    assert large <= 11 * small


@pytest.mark.parametrize("column_type", [np.ndarray.tolist, jnp.asarray, pd.Series, pl.Series])
def test_any_column_goes_in_and_a_short_table_comes_out(estimator, column_type):
    x, columns = claims(estimator)
    result = estimator.run(column_type(x), **{name: column_type(column) for name, column in columns.items()})
    assert_allclose(estimator.read(result)[0], numbers(estimator, x, columns), rtol=1e-12)
    assert len(repr(result).splitlines()) < 20
    assert "Array(" not in repr(result) or isinstance(result, tuple | jax.Array)
    if isinstance(result, Tabular):
        assert pd.DataFrame(result.to_dict()).shape == pl.DataFrame(result.to_dict()).shape


def test_import_loads_no_plotting_or_file_library_and_leaves_precision_alone():
    code = (
        "import sys, jax, jaxtail; assert not jax.config.jax_enable_x64; "
        "print(sorted({'matplotlib', 'pandas', 'polars', 'pyarrow', 'tqdm', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_the_methods_of_results_with_a_figure_for_each_claim_compile_nothing_for_another_n(rng):
    def figures(n):
        x, censored = rng.random(n) ** -0.5, rng.random(n) < 0.2
        fit, curve = jt.hill(x, censored=censored), jt.product_limit(x, censored=censored)
        quantiles = np.asarray(fit.quantile(np.array([[0.999], [0.9999]])))[1]
        at_every_k = fit.alpha, fit.mass, *fit.interval(), quantiles, *fit.quantile_interval(0.9999)
        assert {figure.shape for figure in at_every_k} == {(n - 1,)}
        assert curve.survival.shape == (n,)
        assert_allclose(quantiles[39], fit.at(40).quantile(0.9999))
        assert_allclose(np.asarray(fit.sf(np.arange(n - 1) + 5.0))[39], fit.at(40).sf(44.0))
        return curve.sf(2.0), curve.quantile(0.5), curve.limited_mean(2.0)

    figures(N)
    with compilations() as compiled:
        figures(N + 7)
    # A GPU also repeats the last k as padding, and looks for NaN, in programs of one step.
    on_device = *ON_DEVICE_STEPS, "_take", "gather", "convert_element_type", "not_equal"
    steps = () if jax.default_backend() == "cpu" else on_device
    assert set(compiled) - {f"jit({name})" for name in steps} == set()
