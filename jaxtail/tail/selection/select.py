"""The public choice of k, and the checks that come before any rule."""

from collections.abc import Callable
from typing import Any, Unpack

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics.checks import as_key, is_traced, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.threshold import least_error
from jaxtail.tail.selection.bladt import bladt
from jaxtail.tail.selection.distances import kolmogorov_smirnov, quantile_distance
from jaxtail.tail.selection.double_bootstrap import double_bootstrap
from jaxtail.tail.selection.events import EventSpacings, event_spacings
from jaxtail.tail.selection.guillou_hall import guillou_hall

RULES: dict[str, Callable[..., Array]] = {
    "bladt": bladt,
    "double_bootstrap": double_bootstrap,
    "ks": kolmogorov_smirnov,
    "quantile_distance": quantile_distance,
    "guillou_hall": guillou_hall,
    "averaged": least_error,
}
_FEWEST_CLAIMS = 10
REFUSALS = {
    Status.TOO_FEW: f"there are too few claims to choose k: it takes {_FEWEST_CLAIMS} positive, uncensored ones",
    Status.TOO_TIED: f"the data are too tied to choose k: it takes {_FEWEST_CLAIMS} distinct values",
}


@public
@takes_a_batch
def select_k(data: Losses, method: str = "bladt", *, key: Array | None = None, **columns: Unpack[Columns]) -> Array:
    """Choose k for Hill's estimator. Intervals at a chosen k cover poorly; those of `jt.fit_tail` allow for the choice.

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`: complete, censored or left-truncated.
        method: The rule. docs/appendix/automatic-fit.md states and compares them.
            "bladt": Bladt, Albrecher and Beirlant (2020). It fails where only the top few percent are Pareto.
            "double_bootstrap": Danielsson, de Haan, Peng and de Vries (2001).
            "ks": the Kolmogorov-Smirnov distance of Clauset, Shalizi and Newman (2009).
            "quantile_distance": Danielsson, Ergun, de Haan and de Vries (2016).
            "guillou_hall": Guillou and Hall (2001).
            "averaged": the least expected error under the model of `jt.fit_tail`.
        key: A random key for the double bootstrap. By default a fixed one, so that the choice repeats.

    Returns:
        An integer scalar. For traced data that allow no choice it is 0, at which every estimator fails.

    Raises:
        ValueError: If concrete data are too few or too tied.

    >>> import jaxtail as jt
    >>> int(jt.select_k(jt.datasets.danish()))
    591
    """
    one_of(method, "method", RULES)
    if method == "double_bootstrap":
        key = jax.random.key(0) if key is None else as_key(key)
    elif key is not None:
        raise ValueError(f"key is for the double bootstrap; {method!r} draws nothing")
    k, status = _choose(whole_sample(data, columns, "select_k"), method, key)
    raise_if_no_choice(status)
    return k


def whole_sample(data: Any, columns: Columns, name: str) -> Sample:
    """The sample, if it is of a kind for which k can be chosen."""
    return whole(accepted_sample(name, data, columns), name)


def raise_if_no_choice(status: Array) -> None:
    """Turn a concrete status that says that no k can be chosen into an error."""
    if not is_traced(status) and int(status) in REFUSALS:
        raise ValueError(REFUSALS[Status(int(status))])


@program(static=("method",))
def _choose(sample: Sample, method: str, key: Array | None) -> tuple[Array, Array]:
    """A rule's k, or 0; and the status that says why."""
    events = lax.stop_gradient(event_spacings(sample))
    used = RULES[method](events) if key is None else RULES[method](events, key)
    # Hill's estimate is zero until the threshold falls below a tie among the largest claims.
    used = jnp.clip(used, jnp.maximum(events.end_of_ties(jnp.int32(1)), 2), events.count)
    status = first_failure(inherited(sample.status), *obstacles(events))
    return jnp.where(status == 0, events.k[used - 1], 0), status


def obstacles(events: EventSpacings) -> tuple[tuple[Array, Status], ...]:
    """Why no choice would mean anything."""
    few, tied = (count + 1 < _FEWEST_CLAIMS for count in (events.count, events.distinct[-1]))
    return (few, Status.TOO_FEW), (tied, Status.TOO_TIED)
