"""Hill's estimator for a long, complete sample on a CPU.

There, XLA's fresh full-length buffers cost more than the arithmetic. Small blocks reuse theirs, and the results
go straight into the final arrays.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import under_trace
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.sorting import aligned_empty
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import status_at_every_k
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.spacings import log_spacings, pareto_failures

_BLOCK = 2**17


def suits(sample: Sample) -> bool:
    long = sample.size > 2 * _BLOCK and sample.values.dtype == np.float64
    return long and sample.is_complete and jax.default_backend() == "cpu" and not under_trace(sample)


def hill_in_blocks(sample: Sample) -> Estimate:
    """The finished estimate at every k."""
    values, length = np.asarray(sample.values), sample.size - 1
    xi, status = aligned_empty((length,), values.dtype), aligned_empty((length,), np.dtype(np.int8))

    def store(start: int, part: Estimate) -> None:
        for whole, column in ((xi, part.xi), (status, part.status)):
            whole[start : start + _BLOCK] = np.asarray(column)[: length - start]

    state, pending = jax.device_put((np.zeros(()), np.int32(0))), None
    for start in range(0, length, _BLOCK):
        block = values[start : start + _BLOCK + 1]
        if len(block) <= _BLOCK:
            block = np.pad(block, (0, _BLOCK + 1 - len(block)), constant_values=-np.inf)
        state, part = _block(block, *state)
        # Storing the block before overlaps with computing this one.
        if pending:
            store(*pending)
        pending = start, part
    if pending:
        store(*pending)
    return jax.device_put(Estimate(xi, status))  # type: ignore[arg-type]


@program(kind="chunked")
def _block(values: Array, earlier: Array, start: Array) -> tuple[tuple[Array, Array], Estimate]:
    block, k = Sample(values, start + len(values), jnp.int8(0)), (start + positions(_BLOCK) + 1).astype(values.dtype)
    exposure = earlier + prefix_sum(k * log_spacings(values))
    status = status_at_every_k(block, *pareto_failures(block, exposure, k))
    return (exposure[-1], start + _BLOCK), Estimate(exposure / k, status).masked(status)
