"""`jt.fit_mixed_erlang`."""

import dataclasses
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaincc

from jaxtail.density.erlang.search import candidates
from jaxtail.density.splice import Spliced
from jaxtail.distributions.mixed_erlang import MixedErlang
from jaxtail.inference.check.words import warn_if_contradicted
from jaxtail.inference.fit_result import Fit, covariance_at
from jaxtail.inference.two_parts import TAILS, Body, Tail, log_likelihood
from jaxtail.numerics.checks import as_count, as_positive, is_traced, on_device, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import maximise
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.status import Status, failed, first_failure, inherited
from jaxtail.sample.padding import padded
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.requirements import positive_claims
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
    data: Any, *, threshold: Any = None, tail: str = "pareto", max_components: int = 6, **columns: Unpack[Columns]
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
    sample = positive_claims(as_sample(data, columns, keep_rows=True, bounds=True), "fit_mixed_erlang")
    if threshold is not None:
        threshold = as_threshold(as_positive(threshold, "threshold"), None, sample)
    sample = padded(dataclasses.replace(sample, rows=None))
    fit = _fit(sample, threshold, tail, as_count(max_components, "max_components"))
    if is_traced(fit) or failed(int(fit.status)):
        return fit
    if sample.at_most is None and (sample.truncated_above is None or sample.censored is sample.truncated_below is None):
        warn_if_contradicted(fit.distribution, sample)
    shapes, weights = np.asarray(fit.body.shapes), np.asarray(fit.body.weights)
    used = np.flatnonzero(weights > 0)[np.argsort(shapes[weights > 0])]
    body = fit.body._replaced(**on_device({"shapes": shapes[used], "weights": weights[used]}))
    return dataclasses.replace(fit, distribution=body if threshold is None else fit.distribution._replaced(body=body))


def _survivals(shapes: Array, scale: Array, x: Array) -> Array:
    """A row for each shape. A fit needs no far tail, and this takes a fraction of the time of `MixedErlang.sf`."""
    return gammaincc(lax.stop_gradient(shapes)[:, None], (jnp.clip(x, 1e-10 * scale, 1e5 * scale) / scale)[None])


@program(static=("kind", "most"), kind="chunked")
def _fit(sample: Sample, given: Any, kind: str, most: int) -> ErlangFit:
    dtype, n, low = sample.values.dtype, sample.n.astype(sample.values.dtype), lowest_entry(sample)
    threshold = jnp.asarray(jnp.inf if given is None else given, dtype)
    obstacle = first_failure(
        inherited(sample.status),
        (jnp.isnan(threshold) | ((threshold >= sample.values[0]) & (given is not None)), Status.INVALID_K),
        (jnp.sum(sample.present & (sample.values < threshold)) < _FEWEST_CLAIMS, Status.TOO_FEW),
        (~jnp.any(sample.observed | sample.is_bounded), Status.ALL_CENSORED),
    )
    threshold = threshold if given is None else jnp.where(obstacle == 0, threshold, sample.values[1])
    high = threshold if sample.truncated_above is None else jnp.minimum(threshold, sample.truncated_above.max())
    curve = lax.stop_gradient(survival_curve(dataclasses.replace(sample, truncated_above=None)))
    proposals = candidates(curve, *lax.stop_gradient((low, high)), most)
    tail = None if given is None else Tail.above(kind, threshold, sample)
    ends = jnp.stack([low, threshold])

    def parts(proposal: tuple, point: Array) -> tuple[MixedErlang, Array, Array]:
        """The mixture, and its probabilities of a loss up to the threshold and of one that can be on file too."""
        (scale, shapes, shares), logits = proposal, jnp.append(0, point[1:most])
        scale = scale * jnp.exp(point[0])
        above = _survivals(shapes, scale, ends)
        within = jnp.maximum(above[:, 0] - above[:, 1], 1e-15)
        weights = shares * jnp.exp(logits) / within
        weights /= weights.sum()
        return MixedErlang(shapes, weights, scale), jnp.sum(weights * above[:, 1]), jnp.sum(weights * within)

    def loglik(proposal: tuple, point: Array) -> Array:
        mixture, beyond, within = parts(proposal, point)

        def sf(x: Array) -> Array:
            above = _survivals(mixture.shapes, mixture.scale, x)
            return (jnp.sum(mixture.weights[:, None] * above, 0) - beyond) / within

        body = Body(sf, lambda x: mixture.logpdf(x) - jnp.log(within))
        return log_likelihood(sample, threshold, body, *((0, None) if tail is None else tail.law(point[most:])))

    rough = jnp.clip(jnp.nan_to_num(curve.sf(threshold), nan=0.1), 1 / n, 0.99)
    start, lowest, highest = (jnp.zeros(0, dtype),) * 3 if tail is None else tail.start(rough)
    start, counts = jnp.pad(start, (most, 0)), 2 * jnp.arange(1, most + 1, dtype=dtype) + len(start)
    heights = lax.stop_gradient(lax.map(lambda proposal: loglik(proposal, start), proposals))
    # A shape that two components share would leave their weights undecided.
    distinct = jax.vmap(lambda r, w: jnp.sum((r[None] == r[:, None]) & (w[None] * w[:, None] > 0)))(*proposals[1:])
    choice = jnp.argmin(jnp.where(distinct == np.arange(1, most + 1), counts * jnp.log(n) - 2 * heights, jnp.inf))
    proposal = jax.tree.map(lambda column: column[choice], proposals)
    reach = jnp.where(np.arange(most) <= choice, 15, 0).astype(dtype)
    best = maximise(
        lambda point: loglik(proposal, point) / n,
        start,
        jnp.append(-reach, lowest),
        jnp.append(reach, highest),
        allow_flat=True,
    )
    own = (
        (~best.converged, Status.NOT_CONVERGED)
        if tail is None
        else inherited(tail.status(best._replace(flat=jnp.asarray(False))))
    )
    status = first_failure(inherited(obstacle), own)

    def model(point: Array) -> tuple[Any, dict[str, Array]]:
        mixture, beyond, within = parts(proposal, point)
        if tail is None:
            return mixture, {"scale": mixture.scale}
        mass, law = tail.law(point[most:])
        # From a share of the losses that can be on file to one of all losses.
        mass = mass * within / (mass * within + (1 - mass) * (1 - beyond))
        figures = {"scale": mixture.scale, "mass": mass, "xi": tail.figures(point[most:])[1]}
        return Spliced(mixture, law, threshold, mass, status == 0), figures | (
            {"tail scale": law.scale} if kind == "gpd" else {}
        )

    law, figures = model(best.point)
    kept = np.array([0, *range(most, len(start))])
    covariance = covariance_at(
        lambda point: loglik(proposal, point),
        lambda point: point.at[kept].set(jnp.stack(list(model(point)[1].values()))),
        best.point,
        ~best.held & (status == 0),
    )[np.ix_(kept, kept)]
    law, total = jax.tree.map(
        lambda leaf: jnp.where(status == 0, leaf, jnp.nan) if leaf.dtype.kind == "f" else leaf,
        (law, loglik(proposal, best.point)),
    )
    return ErlangFit(
        law, total, covariance, status, sample.n, tuple(figures), _window=window(sample), _count=counts[choice]
    )
