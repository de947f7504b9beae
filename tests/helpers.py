import contextlib
import os
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxtail as jt

# For tests of how a model is computed, on claims that it need not suit.
may_be_contradicted = pytest.mark.filterwarnings("ignore:the claims contradict:jaxtail.TailWarning")


def exhaustive(*values, when=True):
    """A case that only `pytest -m exhaustive` runs."""
    return pytest.param(*values, marks=[pytest.mark.exhaustive] if when else [])


def tolerance(dtype, float64, float32):
    return float64 if dtype == np.float64 else float32


@contextlib.contextmanager
def compilations():
    """Yields a list that gains the name of each program that XLA compiles."""
    seen = []

    def listen(event, duration, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            seen.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def slope(function, x, direction, step=1e-6):
    """A central finite difference."""
    return (np.asarray(function(x + step * direction)) - np.asarray(function(x - step * direction))) / (2 * step)


def gradient_and_slope(function, x, directions, step=1e-6):
    """Along each direction, by autodiff and by finite differences. One compiled program serves both."""
    both = jax.jit(jax.value_and_grad(function))
    return np.asarray(directions) @ both(x)[1], [slope(lambda x: both(x)[0], x, way, step) for way in directions]


def optimised(function):
    """`jax.jit` for a long simulation, which repays the optimiser that the other tests skip."""
    return jax.jit(
        function, compiler_options={"xla_backend_optimization_level": 2, "xla_llvm_disable_expensive_passes": False}
    )


def largest_array(function, *arguments):
    """The most elements in any array that the traced function makes."""

    def walk(jaxpr):
        for step in jaxpr.eqns:
            yield from (getattr(variable.aval, "size", 0) for variable in step.outvars)
            for inner in jax.tree.leaves(list(step.params.values())):
                inner = getattr(inner, "jaxpr", inner)
                if hasattr(inner, "eqns"):
                    yield from walk(inner)

    return max(walk(jax.make_jaxpr(function)(*arguments).jaxpr))


def filtered_claims(rng, n, kind, xi=0.5):
    """Pareto claims from 1 up. `kind` may contain "censored", "bounded" and "below", or be "above"."""
    x, columns = rng.random(40 * n) ** -xi, {}
    keep = np.ones(len(x), bool)
    if "below" in kind:
        columns["truncated_below"] = np.where(rng.random(len(x)) < 0.5, 1.0, rng.random(len(x)) ** -xi)
        keep &= x > columns["truncated_below"]
    if "above" in kind:
        columns["truncated_above"] = rng.random(len(x)) ** (-4 * xi)
        keep &= x < columns["truncated_above"]
    if "censored" in kind:
        limit = columns.get("truncated_below", 1) * rng.random(len(x)) ** (-3 * xi)
        columns["censored"], x = x > limit, np.minimum(x, limit)
    if "bounded" in kind:
        columns["at_most"] = np.where(columns["censored"], x * (1.5 + 3 * rng.random(len(x))), x)
    return x[keep][:n], {name: column[keep][:n] for name, column in columns.items()}


def stacked(samples):
    """One batch from a list of samples."""
    return jax.tree.map(lambda *columns: np.stack(columns), *samples)


def outside_data(name):
    """A claims file that cannot ship with the project, from the folder that JAXTAIL_DATA names."""
    if "JAXTAIL_DATA" not in os.environ:
        pytest.skip(f"set JAXTAIL_DATA to a folder with {name}")
    return np.genfromtxt(Path(os.environ["JAXTAIL_DATA"]) / name, delimiter=",", names=True)


def simulated(statistic, n, kind="complete", law=None, replicates=600):
    """A statistic of many samples of Pareto claims (xi = 0.5), or of `law`, with a quarter of the tail censored."""
    law = law or jt.Pareto(2.0)

    def replicate(key):
        x, other = law.sample(key, n), jt.Pareto(2 / 3).sample(jax.random.fold_in(key, 1), n)
        if kind == "censored":
            return statistic(jt.prepare(jax.numpy.minimum(x, other), x > other))
        return statistic(jt.prepare(x, truncated_above=other, where=x <= other) if kind == "above" else jt.prepare(x))

    return jax.jit(jax.vmap(replicate))(jax.random.split(jax.random.key(0), replicates))
