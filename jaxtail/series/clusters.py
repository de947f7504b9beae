"""How large values cluster in time (Ferro and Segers, 2003), and the peak of each cluster."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.checks import as_floats, as_non_negative, as_option, is_traced, on_device, on_host, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_max, prefix_sum
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.searching import count_above
from jaxtail.numerics.sorting import order_on_device, sort_on_device
from jaxtail.numerics.status import HasStatus, Status, TailWarning, first_failure
from jaxtail.numerics.tables import Tabular, attributes
from jaxtail.sample.padding import lengthened, standard_size
from jaxtail.series.gaps import gap_sums
from jaxtail.series.values import as_series


@record
class ExtremalIndex(HasStatus, Tabular):
    """The result of `jt.extremal_index`. All attributes have the shape of the threshold.

    Attributes:
        exceedances: The values strictly above it.
        theta: About one over the mean size of a cluster: 1 if large values come alone.
    """

    threshold: Array
    exceedances: Array
    theta: Array
    status: Array
    _is_at_every_k: bool = static(default=False)

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "threshold", "exceedances", "theta", "status")


@record
class Clusters(HasStatus, Tabular):
    """The result of `jt.decluster`. As an estimator's data it stands for the peaks.

    Attributes:
        is_peak: For each value of the series, whether it is the first largest of its cluster.
        count: The number of clusters.
        exceedances: The number of values in them.
        run: A cluster ends after so many values in a row that do not exceed the threshold.
    """

    _series: Array
    is_peak: Array
    count: Array
    exceedances: Array
    threshold: Array
    run: Array
    status: Array

    @property
    def _claims(self) -> tuple[Any, Any]:
        return (self._series, self.is_peak) if is_traced(self) else (self.peaks, None)

    @property
    def peaks(self) -> Any:
        """In time order. Their number depends on the data, so under `jit` or `vmap` use `is_peak`."""
        return on_host(self._series)[on_host(self.is_peak)]

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "threshold", "exceedances", "count", "run", "status")


@public
def extremal_index(series: Any, threshold: Any = None) -> ExtremalIndex:
    """The intervals estimate of Ferro and Segers (2003), from the N - 1 gaps T between exceedances:

        theta = min(1, 2 (sum of (T - 1))^2 / ((N - 1) sum of (T - 1)(T - 2))),

    and 1 if no gap exceeds 2.

    Args:
        series: Values in time order. NaN is a missing one, and counts as no exceedance.
        threshold: One or many. None gives every one: the 2nd largest value, the 3rd, and so on.

    >>> import jaxtail as jt
    >>> round(float(jt.extremal_index(jt.datasets.rain(), 30.0).theta), 4)
    0.9419
    """
    if threshold is not None:
        threshold = as_floats(threshold, "threshold")
        reject(threshold != threshold, "threshold must not be NaN", threshold)
    values, length = _padded(series)
    result = _index(values, threshold)
    return (
        result if threshold is not None else on_device(jax.tree.map(lambda leaf: on_host(leaf)[: length - 1], result))
    )


@public
def decluster(series: Any, threshold: Any, run: Any = None) -> Clusters:
    """Group the values above a threshold into clusters. Their peaks are about independent, and go into any estimator.

    Args:
        series: Values in time order. NaN is a missing one, and counts as no exceedance.
        threshold: One amount.
        run: A cluster ends after so many values in a row that do not exceed it. None chooses the run that leaves as
            many clusters as the extremal index suggests (Ferro and Segers, 2003).

    >>> import jaxtail as jt
    >>> int(jt.decluster(jt.datasets.rain(), 30.0, run=2).count)
    143
    """
    threshold = as_option(threshold, "threshold", "finite", lambda value: abs(value) < np.inf)
    values, length = _padded(series)
    result = _clusters(values, threshold, None if run is None else as_non_negative(run, "run"))
    if not is_traced(result) and int(result.status):
        raise ValueError(f"at least 2 values must exceed the threshold; {int(result.exceedances)} do")
    cropped = {name: on_host(getattr(result, name))[:length] for name in ("_series", "is_peak")}
    return dataclasses.replace(result, **on_device(cropped))


def _padded(series: Any) -> tuple[Any, int]:
    values, xp = as_series(series)
    if xp is np and (missing := np.count_nonzero(values == -np.inf)):
        warn(f"{missing:,} of {len(values):,} values are missing, and count as no exceedance", TailWarning)
    return lengthened(values, standard_size(len(values), values), -np.inf), len(values)


@program
def _index(values: Array, given: Any) -> ExtremalIndex:
    times = order_on_device(values, [])
    threshold = values[times][1:] if given is None else jnp.asarray(given, values.dtype)
    count = count_above(values[times], threshold)
    first, second = (sums[count - 1] for sums in gap_sums(times, values.dtype))
    theta = jnp.where(second > 0, 2 * first**2 / jnp.maximum((count - 1).astype(first.dtype) * second, 1), 1)
    status = first_failure((~(threshold > -jnp.inf), Status.INVALID_K), (count < 2, Status.TOO_FEW))
    return ExtremalIndex(
        threshold, count, jnp.where(status == 0, jnp.minimum(theta, 1), jnp.nan), status, given is None
    )


@program
def _clusters(series: Array, threshold: Any, run: Any) -> Clusters:
    values, time = lax.stop_gradient(series), positions(len(series))
    above = values > threshold
    count = jnp.sum(above, dtype=jnp.int32)
    earlier = jnp.pad(prefix_max(jnp.where(above, time + 1, 0))[:-1], (1, 0))
    gaps = jnp.where(above & (earlier > 0), time + 1 - earlier, 0).astype(values.dtype)
    if run is None:
        place = jnp.floor(jnp.nan_to_num(_index(values, threshold).theta) * count.astype(values.dtype))
        run = jnp.append(sort_on_device(gaps)[0], 0)[place.astype(jnp.int32)]
    cluster = prefix_sum((above & ((gaps > run) | (earlier == 0))).astype(jnp.int32))
    is_top = above & (values == jax.ops.segment_max(values, cluster, len(values) + 1)[cluster])
    is_peak = is_top & (
        time == jax.ops.segment_min(jnp.where(is_top, time, len(values)), cluster, len(values) + 1)[cluster]
    )
    status = first_failure((jnp.isnan(threshold + run), Status.INVALID_OPTION), (count < 2, Status.TOO_FEW))
    threshold, run = jnp.asarray(threshold, values.dtype), jnp.asarray(run).astype(jnp.int32)
    return Clusters(series, is_peak & (status == 0), cluster[-1], count, threshold, run, status)
