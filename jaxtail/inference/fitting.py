"""Maximum likelihood for any family."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.distributions.mixed_erlang import MixedErlang
from jaxtail.distributions.mixture import Mixture
from jaxtail.distributions.parameters import POSITIVE, Landmarks, Range
from jaxtail.distributions.reweighted import as_reporting, reweighted
from jaxtail.inference.coordinates import coordinates
from jaxtail.inference.fit_result import Fit, covariance_at, finished, named_leaves
from jaxtail.inference.likelihood import log_chance_on_file, log_likelihoods, rough_summary
from jaxtail.numerics.checks import as_option, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import maximise_from_each
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, positive_claims, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample

# A search that ends this many units or e-folds from its start, and at no local maximum, is running away.
_FAR = 3.0
# A local maximum does not count if the log-likelihood rises this much above it along a ridge.
_MARGIN = 2.0


@public
@takes_a_batch
def fit(
    family: type[Distribution] | Distribution,
    data: Losses,
    *,
    fixed: Mapping[str, Any] | None = None,
    reporting: Callable[[Array], Array] | None = None,
    **columns: Unpack[Columns],
) -> Fit:
    """Fit a family to claims by maximum likelihood, under any censoring, bounds and truncation.

    The result is the distribution of all losses, those that truncation hides too; `on_file` is that of the others.
    The search is Newton's method, from several starts for a family whose likelihood can have several peaks. Where
    the likelihood keeps rising as a parameter runs away, or past what a float can hold, the status is NO_MAXIMUM.

    Args:
        family: A class, such as `jt.LogNormal` or your own subclass of `jt.Distribution`. Or a distribution, such
            as a `jt.Mixture`, whose parameters are the only start.
        data: A Sample, or claims with the keywords of `jt.prepare`.
        fixed: Parameters to hold at given values. The one at which the support starts is always held: at its value
            in a distribution, and for a class at the smallest uncensored claim (`Pareto`, `ExtendedPareto`) or 0.
        reporting: The probability that a loss of a given size is reported, as a traceable function.

    >>> import jaxtail as jt
    >>> round(float(jt.fit(jt.LogNormal, jt.datasets.danish()).distribution.sigma), 3)
    0.717
    """
    sample = whole(accepted_sample("fit", data, columns, keep_rows=True), "fit")
    is_class = isinstance(family, type) and issubclass(family, Distribution)
    if family is MixedErlang or isinstance(family, MixedErlang):
        raise ValueError("a MixedErlang's shapes are whole numbers; use jt.fit_mixed_erlang")
    if is_class and not family._ranges:
        raise ValueError(f"pass a {family.__name__} itself, whose parameters are the start")  # type: ignore[union-attr]
    start = _start(family, sample) if is_class else as_one_distribution(family, "family")
    ranges, edges = _parameters(start)
    if unknown := set(fixed or ()) - ranges.keys():
        raise ValueError(f"no parameter {min(unknown)!r} to fix; there are {', '.join(ranges)}")
    held = {name: as_option(v, name, ranges[name].words, ranges[name].contains) for name, v in (fixed or {}).items()}
    if type(start)._support is Distribution._support or (is_class and start._edge == "scale"):
        sample = positive_claims(sample, f"a fit of {type(start).__name__}")
    free = tuple(name for name in ranges if name not in held and name not in edges)
    if not free:
        raise ValueError("every parameter is fixed, so there is nothing to fit")
    names = free + (
        ("scale",) if is_class and start._edge == "scale" and not start._edge_is_known and "scale" not in held else ()
    )
    traced = None if reporting is None else as_reporting(reporting, sample.values.dtype, (sample, start, held))
    result = _fit(sample, start, held, traced, tuple(ranges[name] for name in free), names, is_class)
    if not is_traced(result) and int(result.status) == Status.OUTSIDE_SUPPORT:
        raise ValueError(f"some claims are impossible under the start of the fit, {start!r}; pass another start")
    return result


@program(static=("family",))
def _start(family: Any, sample: Sample) -> Distribution:
    start = family._start_from(lax.stop_gradient(sample.values), sample.n)
    return family(**(start or family._start(*rough_summary(sample))))


def landmarks(sample: Sample) -> Landmarks:
    return Landmarks(rough_summary(sample)[0], sample.values[0], sample.values[sample.n - 1])


def _parameters(start: Distribution) -> tuple[dict[str, Range], set[str]]:
    """Each parameter's range, by the names of `named_leaves`; and those that are always held."""
    if not isinstance(start, Mixture):
        if named_leaves(start).keys() != start._ranges.keys():
            raise ValueError(f"{type(start).__name__} is no parametric family: every field needs a range")
        return dict(start._ranges), {start._edge} if start._edge else set()
    if not isinstance(start.components, tuple):
        raise ValueError("to fit a Mixture, give its components as a list")
    ranges: dict[str, Range] = {}
    edges = {"weights[0]"}
    for index, component in enumerate(start.components):
        own_ranges, own_edges = _parameters(component)
        ranges |= {f"components[{index}].{name}": allowed for name, allowed in own_ranges.items()}
        edges |= {f"components[{index}].{name}" for name in own_edges}
    return ranges | {f"weights[{index}]": POSITIVE for index in range(len(start.weights))}, edges


@program(static=("ranges", "names", "search"))
def _fit(
    sample: Sample,
    start: Any,
    held: dict,
    reporting: Any,
    ranges: tuple[Range, ...],
    names: tuple[str, ...],
    search: bool,
) -> Fit:
    dtype, free, count = sample.values.dtype, names[: len(ranges)], sample.n.astype(sample.values.dtype)
    values = {name: jnp.asarray(value, dtype) for name, value in (named_leaves(start) | held).items()}

    def with_values(values: dict[str, Array]) -> Any:
        return jax.tree.unflatten(jax.tree.structure(start), list(values.values()))

    claims = landmarks(sample)
    space = coordinates(*lax.stop_gradient((with_values(values), claims)), dict(zip(free, ranges, strict=True)), search)

    def distribution(point: Array) -> Any:
        return with_values(values | dict(zip(free, space.parameters(point), strict=True)))

    def loglik(point: Array) -> Array:
        law = distribution(point) if reporting is None else reweighted(distribution(point), reporting, 1, dtype)
        return log_likelihoods(law, sample).sum()

    best = maximise_from_each(lambda point: loglik(point) / count, space.starts, space.low, space.high, _MARGIN / count)
    total = count * best.height
    # Where a loss has almost no chance of being on file, large terms cancel, and rounding can pass for a maximum.
    cancelled = lax.stop_gradient(log_chance_on_file(distribution(best.point), sample)).min()
    found = best.converged & ~best.flat & (-200 * cancelled * jnp.finfo(dtype).eps < best.least_curvature)
    on_a_limit = jnp.any(best.held & ~(space.reachable & (best.point <= space.low)))
    status = first_failure(
        inherited(sample.status),
        (jnp.any(jnp.isnan(jnp.stack(list(values.values())))), Status.INVALID_OPTION),
        (~jnp.any(sample.observed | sample.is_bounded), Status.ALL_CENSORED),
        (~jnp.isfinite(total), Status.OUTSIDE_SUPPORT),
        (on_a_limit | (~found & (best.converged | (jnp.abs(best.point).max() > _FAR))), Status.NO_MAXIMUM),
        (~found, Status.NOT_CONVERGED),
    )
    alternative = None if held else start._alternative(lax.stop_gradient(sample.values), sample.n)
    is_beaten = alternative is not None and reporting is None and log_likelihoods(alternative, sample).sum() > total
    sizes = jnp.abs(lax.stop_gradient(space.parameters(best.point)))
    sizes = jnp.where((sizes > 0) & (status == 0), sizes, 1)
    covariance = covariance_at(best, count, lambda point: space.parameters(point) / sizes, ~best.held & (status == 0))
    edge = 0, len(names) - len(free)
    covariance, sizes = jnp.pad(covariance, edge, constant_values=jnp.nan), jnp.pad(sizes, edge)
    result = finished(
        distribution(best.point),
        total,
        covariance,
        first_failure(inherited(status), (is_beaten, Status.LOCAL_MAXIMUM)),
        sample,
        names,
        sizes,
    )
    return dataclasses.replace(result, _is_underreported=reporting is not None)
