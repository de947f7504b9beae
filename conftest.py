"""Settings for the tests and the docstring examples: float64, no silent broadcasting, no display."""

import functools
import gc
import math
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import pytest

from jaxtail.numerics.interpreter import with_room_to_trace

_START = time.monotonic()
os.environ["MPLBACKEND"] = "agg"
# Commands that the tests start keep nothing in the user's cache.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
# The tests mostly wait for the compiler. Set XLA_FLAGS, even to nothing, to test fully optimised code.
_OLDER_EMITTERS = " --xla_cpu_use_fusion_emitters=false" if jax.__version_info__ < (0, 11) else ""
_QUICKLY = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
os.environ.setdefault("XLA_FLAGS", f"{_QUICKLY} --xla_cpu_parallel_codegen_split_count=1{_OLDER_EMITTERS}")
# Tracing makes millions of objects that live on, and the collector would visit them again and again.
gc.set_threshold(100_000, 20, 100)
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

# Simulations of coverage, and the second derivatives of estimators whose solver another row has too.
_SLOWEST = re.compile(
    r"""
    second_derivatives_inside_a_callers_scan\[(profile_interval|tilting_interval|hill-bounded|maxima_return_level
        |fit_champernowne|fit_mixed_erlang|kmce|gpd-sweep|gev_regression|tail_regression|conditional_density)\]
    | the_quick_version_writes.*\[(tail_errors|filtered_densities|layer_validation|underreported_years
        |corrected_densities)\]
    | test_bands.py | test_standard_errors.py | test_real_losses.py
    | a_small_league_is_won | simulated_renewal_is_near_the_truth | simulated_prices_are_near_the_truth
    | a_right_model_is_seldom_warned_of | recovers_the_coefficients_and_its_intervals_cover
    """,
    re.VERBOSE,
)


@pytest.fixture(autouse=True)
def room_for_compiled_programs() -> Iterator[None]:
    """Each compiled kernel takes three memory maps, of Linux's 65,530, and slows the freeing of every other."""
    start, maps = time.monotonic(), Path("/proc/self/maps")
    yield
    # A quick test has compiled little, and counting would take longer than it did.
    if time.monotonic() - start > 1 and maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        jax.clear_caches()
        gc.collect()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Each docstring's example compiles programs of its own."""
    for item in items:
        # A test's own jit and grad trace outside any public function.
        item.runtest = functools.partial(with_room_to_trace, item.runtest)
        if _SLOWEST.search(item.nodeid) and item.get_closest_marker("exhaustive"):
            item.add_marker(pytest.mark.slowest)
        if isinstance(item, pytest.DoctestItem):
            item.add_marker(pytest.mark.exhaustive)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--gpu-branches", action="store_true", help="on the CPU, run the code that a GPU would")
    parser.addoption("--seconds", type=float, default=math.inf, help="skip the tests that have not begun by then")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    if time.monotonic() - _START > item.config.getoption("--seconds"):
        pytest.skip("NOT RUN: out of time on this machine")


def pytest_configure(config: pytest.Config) -> None:
    # The workers, and later runs, share what one of them has compiled. JAX knows a program by its content.
    if hasattr(config, "cache"):
        jax.config.update("jax_enable_compilation_cache", True)
        jax.config.update("jax_compilation_cache_dir", str(config.cache.mkdir("programs")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if config.getoption("--gpu-branches"):
        jax.default_backend = lambda: "gpu"
        jax.lax.platform_dependent = lambda *arguments, default, **_: default(*arguments)
