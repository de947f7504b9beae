"""`jt.fit_mixed_erlang`."""

import dataclasses
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.density.erlang.likelihood import Problem
from jaxtail.density.erlang.search import candidates
from jaxtail.density.splice import Spliced
from jaxtail.distributions.mixed_erlang import MixedErlang
from jaxtail.inference.fit_check.checking import warn_if_contradicted
from jaxtail.inference.fit_result import Fit, covariance_at
from jaxtail.inference.two_parts import TAILS, Tail
from jaxtail.numerics.checks import Values, as_count, as_positive, is_traced, on_device, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import Optimum, maximise
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.status import Status, failed, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, positive_claims
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.product_limit import ProductLimit, survival_curve
from jaxtail.sample.sample import Sample, lowest_entry, note_on, window
from jaxtail.tail.cut import as_threshold

_FEWEST_CLAIMS = 10


@record
class ErlangFit(Fit):
    """The result of `jt.fit_mixed_erlang`. Its `distribution` is a `MixedErlang`, or a `Spliced` whose body is one.

    `se` takes the shapes as known. Each shape and weight counts as a parameter in `aic` and `bic`.
    """

    _count: Any = None

    @property
    def body(self) -> MixedErlang:
        """Under a transformation it keeps `max_components` shapes, of which those not chosen have no weight."""
        return getattr(self.distribution, "body", self.distribution)

    @property
    def _parameter_count(self) -> Any:
        return self._count

    @property
    def bic(self) -> Array:
        """Schwarz's criterion: lower is better."""
        return jnp.log(self.n.astype(self.loglik.dtype)) * self._count - 2 * self.loglik

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.loglik):
            return "ErlangFit (traced or batched)"
        lines = [f"ErlangFit: log-likelihood {self.loglik:.7g}, BIC {self.bic:.7g}", repr(self.body)]
        if isinstance(law := self.distribution, Spliced):
            lines.append(f"above {law.threshold:.6g}, with probability {law.mass:.6g}: {law.tail!r}")
        return "\n".join(filter(None, [*lines, note_on(self.describes), self.message]))


@public
def fit_mixed_erlang(
    data: Losses,
    *,
    threshold: Values | None = None,
    tail: str = "pareto",
    max_components: int = 6,
    **columns: Unpack[Columns],
) -> ErlangFit:
    """A mixture of Erlang distributions, alone or spliced to a tail (Reynkens, Verbelen, Beirlant and Antonio, 2017).

    It honours any censoring, bounds and truncation. A search proposes shapes for each number of components, and BIC
    chooses among them. The weights, the scale and the tail then maximise the likelihood together. The search is not
    exhaustive. A mixture's own tail is light, so give a threshold for heavy-tailed claims.

    Args:
        data: A Sample, or positive claims with the keywords of `jt.prepare`.
        threshold: Where the tail takes over. None fits the mixture to all claims.
        tail: "pareto" or "gpd".
        max_components: The most shapes to try.

    Warns:
        TailWarning: If concrete claims without `at_most` contradict the fit; see `jt.check_fit`.
    """
    one_of(tail, "tail", TAILS)
    sample = positive_claims(accepted_sample("fit_mixed_erlang", data, columns, keep_rows=True), "fit_mixed_erlang")
    if threshold is not None:
        threshold = as_threshold(as_positive(threshold, "threshold"), None, sample)
    sample = dataclasses.replace(sample, rows=None)
    curve = survival_curve(dataclasses.replace(sample, truncated_above=None))
    # Only the search and Newton's method are worth the optimiser's time, so each step is a program of its own.
    setting = _setting(sample, curve, threshold, tail)
    proposals = candidates(curve, setting.low, setting.high, as_count(max_components, "max_components"))
    problem, choice = _lowest_bic(sample, setting, proposals)
    fit = _finished(problem, setting, choice, _maximum(problem, setting, choice))
    if is_traced(fit) or failed(int(fit.status)):
        return fit
    is_checkable = sample.truncated_above is None or (sample.censored is None and sample.truncated_below is None)
    if is_checkable and sample.at_most is None:
        warn_if_contradicted(fit.distribution, sample)
    shapes, weights = np.asarray(fit.body.shapes), np.asarray(fit.body.weights)
    used = np.flatnonzero(weights > 0)[np.argsort(shapes[weights > 0])]
    body = fit.body._replaced(**on_device({"shapes": shapes[used], "weights": weights[used]}))
    return dataclasses.replace(fit, distribution=body if threshold is None else fit.distribution._replaced(body=body))


class _Setting(NamedTuple):
    """The mixture covers the losses from `low` to `high`. The start and its bounds are in the tail's coordinates."""

    obstacle: Array
    threshold: Array
    low: Array
    high: Array
    tail: Tail | None
    start: Array
    lowest: Array
    highest: Array

    def parameter_count(self, choice: Array) -> Array:
        """With one component more than `choice`."""
        return (2 * (choice + 1) + len(self.start)).astype(self.start.dtype)


@program(static=("kind",))
def _setting(sample: Sample, curve: ProductLimit, given: Any, kind: str) -> _Setting:
    dtype = sample.values.dtype
    threshold = jnp.asarray(jnp.inf if given is None else given, dtype)
    obstacle = first_failure(
        inherited(sample.status),
        (jnp.isnan(threshold) | ((threshold >= sample.values[0]) & (given is not None)), Status.INVALID_K),
        (jnp.sum(sample.present & (sample.values < threshold)) < _FEWEST_CLAIMS, Status.TOO_FEW),
        (~jnp.any(sample.observed | sample.is_bounded), Status.ALL_CENSORED),
    )
    threshold = threshold if given is None else jnp.where(obstacle == 0, threshold, sample.values[1])
    high = threshold if sample.truncated_above is None else jnp.minimum(threshold, sample.truncated_above.max())
    if given is None:
        return _Setting(obstacle, threshold, lowest_entry(sample), high, None, *[jnp.zeros(0, dtype)] * 3)

    tail = Tail.above(kind, threshold, sample)
    mass = jnp.nan_to_num(lax.stop_gradient(curve).sf(threshold), nan=0.1)
    start = tail.start(jnp.clip(mass, 1 / sample.n.astype(dtype), 0.99))
    return _Setting(obstacle, threshold, lowest_entry(sample), high, tail, *start)


@program
def _lowest_bic(sample: Sample, setting: _Setting, proposals: tuple[Array, Array, Array]) -> tuple[Problem, Array]:
    """The problem of the best proposal, and its place among them."""
    most, n = len(proposals[0]), sample.n.astype(sample.values.dtype)

    def proposed(choice: Array) -> Problem:
        return Problem(sample, setting.threshold, setting.tail, *(column[choice] for column in proposals))

    def bic(choice: Array) -> Array:
        """Infinite if two components share a shape, which would leave their weights undecided."""
        problem = lax.stop_gradient(proposed(choice))
        same = (problem.shapes[None] == problem.shapes[:, None]) & (jnp.outer(problem.shares, problem.shares) > 0)
        value = setting.parameter_count(choice) * jnp.log(n) - 2 * problem.loglik(jnp.pad(setting.start, (most, 0)))
        return jnp.where((same.sum() > jnp.trace(same)) | jnp.isnan(value), jnp.inf, value)

    choice = jnp.argmin(lax.map(bic, jnp.arange(most)))
    return proposed(choice), choice


@program
def _maximum(problem: Problem, setting: _Setting, choice: Array) -> Optimum:
    most, n = len(problem.shapes), problem.sample.n.astype(setting.start.dtype)
    reach = jnp.where(np.arange(most) <= choice, 15, 0).astype(n.dtype)
    bounds = jnp.append(-reach, setting.lowest), jnp.append(reach, setting.highest)
    # Components that overlap can leave their weights nearly free, which does the distribution no harm.
    return maximise(
        lambda point: problem.loglik(point) / n, jnp.pad(setting.start, (most, 0)), *bounds, allow_flat=True
    )


@program
def _finished(problem: Problem, setting: _Setting, choice: Array, best: Optimum) -> ErlangFit:
    ran_away, count = best.held[0] | jnp.any(best.held[len(problem.shapes) + 1 :]), setting.parameter_count(choice)
    status = first_failure(
        inherited(setting.obstacle), (ran_away, Status.NO_MAXIMUM), (~best.converged, Status.NOT_CONVERGED)
    )
    law, figures = problem.model(best.point, status == 0)
    kept = np.array([0, *range(len(problem.shapes), len(best.point))])

    def parameters(point: Array) -> Array:
        return point.at[kept].set(jnp.stack(list(problem.model(point, status == 0)[1].values())))

    n = problem.sample.n.astype(best.point.dtype)
    covariance = covariance_at(best, n, parameters, ~best.held & (status == 0))[np.ix_(kept, kept)]
    law, total = jax.tree.map(
        lambda leaf: jnp.where(status == 0, leaf, jnp.nan) if leaf.dtype.kind == "f" else leaf, (law, n * best.height)
    )
    sample = problem.sample
    return ErlangFit(law, total, covariance, status, sample.n, tuple(figures), _window=window(sample), _count=count)
