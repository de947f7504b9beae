"""Maximum likelihood for any family."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.base import Distribution, single
from jaxtail.distributions.mixture import Mixture
from jaxtail.distributions.ranges import POSITIVE, Range
from jaxtail.distributions.reweighted import as_reporting, reweighted
from jaxtail.inference.fit_result import Fit, covariance_at, finished, named_leaves
from jaxtail.inference.likelihood import log_likelihoods, rough_summary
from jaxtail.numerics.checks import as_option, is_traced
from jaxtail.numerics.newton import maximise
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.padding import padded
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.requirements import positive_claims, whole
from jaxtail.sample.sample import Sample

# A parameter that moves this many units or e-folds from its start is running away.
_FURTHEST = 14.0
# Parameters in the claims' own unit that are not simply positive.
_AMOUNTS = ("a", "c", "loc")


@public
def fit(
    family: type[Distribution] | Distribution,
    data: Any,
    *,
    fixed: Mapping[str, Any] | None = None,
    reporting: Callable[[Array], Array] | None = None,
    **columns: Unpack[Columns],
) -> Fit:
    """Fit a family to claims by maximum likelihood, under any censoring and truncation.

    The result is the distribution of all losses, those that truncation hides too. The search is Newton's method
    from one start, so it finds a local maximum. Where the likelihood keeps rising as a parameter runs away, the
    status says so.

    Args:
        family: A class, such as `jt.LogNormal` or your own subclass of `jt.Distribution`. Or a distribution, such
            as a `jt.Mixture`, whose parameters are the start.
        data: A Sample, or claims with the keywords of `jt.prepare`.
        fixed: Parameters to hold at given values. The one at which the support starts is always held: at its value
            in a distribution, and for a class at the smallest uncensored claim (`Pareto`, `ExtendedPareto`) or 0.
        reporting: The probability that a loss of a given size is reported, as a traceable function.

    >>> import jaxtail as jt
    >>> round(float(jt.fit(jt.LogNormal, jt.datasets.danish()).distribution.sigma), 3)
    0.717
    """
    sample = padded(whole(as_sample(data, columns, keep_rows=True), "fit"))
    is_class = isinstance(family, type) and issubclass(family, Distribution)
    if is_class and not family._ranges:
        raise ValueError(f"pass a {family.__name__} itself, whose parameters are the start")  # type: ignore[union-attr]
    start = _start(family, sample) if is_class else single(family, "family")
    ranges, edges = _parameters(start)
    if unknown := set(fixed or ()) - ranges.keys():
        raise ValueError(f"no parameter {min(unknown)!r} to fix; there are {', '.join(ranges)}")
    held = {name: as_option(v, name, ranges[name].words, ranges[name].contains) for name, v in (fixed or {}).items()}
    if type(start)._support is Distribution._support or (is_class and start._edge == "scale"):
        sample = positive_claims(sample, f"a fit of {type(start).__name__}")
    free = tuple(name for name in ranges if name not in held and name not in edges)
    if not free:
        raise ValueError("every parameter is fixed, so there is nothing to fit")
    names = free + (("scale",) if is_class and start._edge == "scale" and "scale" not in held else ())
    traced = None if reporting is None else as_reporting(reporting, sample.values.dtype, (sample, start, held))
    result = _fit(sample, start, held, traced, tuple(ranges[name] for name in free), names)
    if not is_traced(result) and int(result.status) == Status.OUTSIDE_SUPPORT:
        raise ValueError(f"some claims are impossible under the start of the fit, {start!r}; pass another start")
    return result


@jax.jit(static_argnums=0)
def _start(family: Any, sample: Sample) -> Distribution:
    return family(**family._start(*rough_summary(sample)))


def _parameters(start: Distribution) -> tuple[dict[str, Range], set[str]]:
    """Each parameter's range, by the names of `named_leaves`; and those that are always held."""
    if not isinstance(start, Mixture):
        if named_leaves(start).keys() != start._ranges.keys():
            raise ValueError(f"{type(start).__name__} is no parametric family: every field needs a range")
        return dict(start._ranges), {start._edge} if start._edge else set()
    ranges: dict[str, Range] = {}
    edges = {"weights[0]"}
    for index, component in enumerate(start.components):
        own_ranges, own_edges = _parameters(component)
        ranges |= {f"components[{index}].{name}": allowed for name, allowed in own_ranges.items()}
        edges |= {f"components[{index}].{name}" for name in own_edges}
    return ranges | {f"weights[{index}]": POSITIVE for index in range(len(start.weights))}, edges


def _moved(value: Array, step: Array, allowed: Range, unit: Any) -> Array:
    """A parameter after a step on a scale on which it has no bounds, or only a bound that it may reach."""
    if allowed.includes_low or (allowed.low == -np.inf and allowed.high == np.inf):
        return jnp.where(
            value + step * unit > allowed.low, value + step * unit, allowed.low + 0 * step + _slope(step, unit)
        )
    if allowed.high == np.inf or allowed.low == -np.inf:
        end = allowed.low if allowed.high == np.inf else allowed.high
        return end + (value - end) * jnp.exp(step)
    log_odds = jnp.log(value - allowed.low) - jnp.log(allowed.high - value) + step
    return allowed.low + (allowed.high - allowed.low) * jax.nn.sigmoid(log_odds)


def _slope(step: Array, unit: Any) -> Array:
    """Zero, with the slope that lets a parameter on its bound feel the way back in."""
    return (step - lax.stop_gradient(step)) * unit


@jax.jit(static_argnums=(4, 5))
def _fit(
    sample: Sample, start: Any, held: dict, reporting: Any, ranges: tuple[Range, ...], names: tuple[str, ...]
) -> Fit:
    dtype, free = sample.values.dtype, names[: len(ranges)]
    values = {name: jnp.asarray(value, dtype) for name, value in (named_leaves(start) | held).items()}
    median = rough_summary(sample)[0]
    units = [median if name.rsplit(".")[-1] in _AMOUNTS else 1 for name in free]
    first = [lax.stop_gradient(values[name]) for name in free]

    def parameters(point: Array) -> Array:
        return jnp.stack(list(map(_moved, first, point, ranges, units)))

    def distribution(point: Array) -> Any:
        moved = values | dict(zip(free, parameters(point), strict=True))
        return jax.tree.unflatten(jax.tree.structure(start), list(moved.values()))

    def loglik(point: Array) -> Array:
        law = distribution(point) if reporting is None else reweighted(distribution(point), reporting, 1, dtype)
        return log_likelihoods(law.logpdf, law.logsf, sample).sum()

    reachable = np.array([allowed.includes_low for allowed in ranges])
    floors = [
        (r.low - value) / unit if r.includes_low else -_FURTHEST
        for r, value, unit in zip(ranges, first, units, strict=True)
    ]
    low, high = jnp.array(floors, dtype), jnp.full(len(free), _FURTHEST, dtype)
    best = maximise(lambda point: loglik(point) / sample.n.astype(dtype), jnp.zeros_like(high), low, high)
    total = loglik(best.point)
    status = first_failure(
        inherited(sample.status),
        (jnp.any(jnp.isnan(jnp.stack(list(values.values())))), Status.INVALID_OPTION),
        (~jnp.any(sample.observed), Status.ALL_CENSORED),
        (~jnp.isfinite(total), Status.OUTSIDE_SUPPORT),
        (jnp.any(best.held & ~(reachable & (best.point <= low))), Status.NO_MAXIMUM),
        (~best.converged, Status.NOT_CONVERGED),
    )
    covariance = covariance_at(loglik, parameters, best.point, ~best.held & (status == 0))
    covariance = jnp.pad(covariance, (0, len(names) - len(free)), constant_values=jnp.nan)
    return finished(distribution(best.point), total, covariance, status, sample.n, names)
