"""Goodness of fit, with p-values from a parametric bootstrap that fits the model again each time."""

import dataclasses
from collections.abc import Callable
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.distributions.model import LossModel
from jaxtail.inference.engine import FailedReplicatesWarning, as_chunk, as_replicates, run_all
from jaxtail.inference.fitting import fit
from jaxtail.numerics.checks import Values, as_option, as_replicate_key, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.random_bits import fine_uniforms
from jaxtail.numerics.records import record
from jaxtail.numerics.sorting import sort_on_device
from jaxtail.numerics.tables import Tabular, attributes
from jaxtail.numerics.tracing import TracedFunction, trace
from jaxtail.sample.accepted import accepted_sample, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.padding import without_rows_left_out
from jaxtail.sample.prepare import prepare
from jaxtail.sample.sample import Sample


@record
class GoodnessOfFit(Tabular):
    """Two statistics and their p-values. A small p-value speaks against the model.

    Attributes:
        ks: Kolmogorov and Smirnov's distance.
        ad: Anderson and Darling's statistic, which weighs the tails more.
        ks_pvalue: The share of replicates with a distance at least as large, counting the data as one.
        ad_pvalue: The share of replicates with an `ad` at least as large, counting the data as one.
        failed: The replicates whose fit failed. The p-values leave them out.
    """

    ks: Array
    ad: Array
    ks_pvalue: Array
    ad_pvalue: Array
    failed: Array

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "ks", "ad", "ks_pvalue", "ad_pvalue", "failed")


@public
def goodness_of_fit(
    key: Array,
    model: type[Distribution] | LossModel | Callable[[Sample], LossModel],
    data: Losses,
    replicates: int = 200,
    *,
    threshold: Values | None = None,
    **columns: Unpack[Columns],
) -> GoodnessOfFit:
    """Test whether a model could have produced the claims, allowing for its fitted parameters.

    Args:
        key: A JAX random key.
        model: A family for `jt.fit`; or a traceable function from a Sample to a fit or a distribution, such as
            `jt.fit_champernowne`; or a distribution that was chosen without looking at the claims.
        data: Complete or truncated claims. Each is compared with the model between its own truncation points.
        replicates: The number of simulated samples.
        threshold: Test the model on the excesses over this point.

    >>> import jax, jaxtail as jt
    >>> test = jt.goodness_of_fit(jax.random.key(0), jt.LogNormal, jt.datasets.danish(), replicates=99)
    >>> round(float(test.ad_pvalue), 2)
    0.01
    """
    sample = whole(accepted_sample("goodness_of_fit", data, columns, pad=False), "goodness_of_fit")
    if threshold is not None:
        sample = _excesses(sample, as_option(threshold, "threshold", "finite", lambda u: abs(u) < np.inf))
    sample = without_rows_left_out(sample, columns.get("where") if threshold is None else None)
    sample, replicates = dataclasses.replace(sample, rows=None), as_replicates(replicates)
    refit = trace(_as_fitter(model), sample, beside=key)
    law, observed = _observe(refit, sample)
    if not is_traced(observed) and np.any(np.isnan(observed)):
        raise ValueError("the model could not be fitted to the claims; fit it by itself to see why")
    replicate, chunk = _Replicate(as_replicate_key(key), refit, law, sample), as_chunk(None, refit, 8 * sample.size)
    result = _summarise(observed, run_all(replicate, replicates, chunk, tuple(jax.local_devices())))
    if not is_traced(result) and result.failed > 0:
        message = f"{result.failed} of {replicates} refits failed, and the p-values leave them out"
        warn(message, FailedReplicatesWarning)
    return result


def _as_fitter(model: Any) -> Callable[[Sample], Distribution]:
    if isinstance(model, Distribution):
        return lambda _: as_one_distribution(model, "model")
    if not callable(model):
        raise TypeError("model must be a family or a fitting function, not a finished fit, as it is fitted again")
    return lambda sample: as_one_distribution(
        fit(model, sample) if isinstance(model, type) else model(sample), "the model's result"
    )


def _excesses(sample: Sample, threshold: Any) -> Sample:
    below, above = (
        None if end is None else end - threshold for end in (sample.truncated_below, sample.truncated_above)
    )
    excesses = prepare(sample.values - threshold, None, below, above, where=sample.values > threshold)
    return dataclasses.replace(excesses, status=jnp.where(sample.status == 0, excesses.status, sample.status))


def _window(law: Distribution, sample: Sample) -> tuple[Any, Any]:
    """P(X > x) at each claim's two truncation points."""
    start = 1 if sample.truncated_below is None else law.sf(sample.truncated_below)
    return start, 0 if sample.truncated_above is None else jnp.where(sample.present, law.sf(sample.truncated_above), 0)


@program
def _observe(refit: TracedFunction, sample: Sample) -> tuple[Distribution, Array]:
    law, dtype = refit(sample), sample.values.dtype
    start, end = _window(law, sample)
    survival = (law.sf(sample.values) - end) / (start - end)
    known = (sample.status == 0) & ~jnp.any(jnp.isnan(survival) & sample.present)
    # A claim on the edge of the support, such as Pareto's smallest, would make the logarithms infinite.
    survival = jnp.clip(jnp.where(known, survival, 0.5), jnp.finfo(dtype).tiny, 1 - jnp.finfo(dtype).eps)
    descending, _ = sort_on_device(jnp.where(sample.present, survival, -jnp.inf))
    survival, rank, n = (
        jnp.where(sample.present, descending, 0.5),
        jnp.arange(sample.size, dtype=dtype),
        sample.n.astype(dtype),
    )
    distance = jnp.abs(1 - survival - (rank + 0.5) / n) + 0.5 / n
    terms = -1 - ((2 * rank + 1) * jnp.log1p(-survival) + (2 * (n - rank) - 1) * jnp.log(survival)) / n
    statistics = jnp.stack([jnp.max(distance * sample.present), jnp.sum(terms * sample.present)])
    return law, jnp.where(known, statistics, jnp.nan)


@record
class _Replicate:
    key: Array
    refit: TracedFunction
    law: Distribution
    sample: Sample

    def __call__(self, index: Array) -> Array:
        law, sample = jax.lax.stop_gradient((self.law, self.sample))
        start, end = _window(law, sample)
        uniforms = fine_uniforms(jax.random.fold_in(self.key, index), (sample.size,), sample.values.dtype)
        x = jnp.clip(law.isf(end + uniforms * (start - end)), sample.truncated_below, sample.truncated_above)
        drawn = prepare(x, None, sample.truncated_below, sample.truncated_above, where=sample.present)
        return _observe(self.refit, dataclasses.replace(drawn, rows=None))[1]


@program
def _summarise(observed: Array, simulated: Array) -> GoodnessOfFit:
    usable = ~jnp.isnan(simulated[:, 0])
    pvalues = (1 + jnp.sum(simulated >= observed[None], axis=0)) / (1 + jnp.sum(usable))
    pvalues = jnp.where(jnp.isnan(observed) | ~jnp.any(usable), jnp.nan, pvalues.astype(observed.dtype))
    return GoodnessOfFit(observed[0], observed[1], pvalues[0], pvalues[1], jnp.sum(~usable))
