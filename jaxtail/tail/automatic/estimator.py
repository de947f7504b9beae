"""`jt.fit_tail`."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_count, is_traced, one_of
from jaxtail.numerics.compiling import SHORT, program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import Status, TailWarning, first_failure, inherited
from jaxtail.sample.prepare import Columns
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.average import LEAST_K, anchor_edge, averages, last_roomy_edge
from jaxtail.tail.automatic.bins import bin_spacings
from jaxtail.tail.automatic.concerns import CONCERNS, concerns
from jaxtail.tail.automatic.curve import fitted_curve
from jaxtail.tail.automatic.losses_prior import LEARNED, LossesPrior
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.cut import cut_at_every_k
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.selection.events import event_spacings
from jaxtail.tail.selection.select import obstacles, raise_if_no_choice, whole_sample

PRIORS = {"losses": LEARNED, "pareto": None}


@public
def fit_tail(data: Any, prior: str = "losses", *, least_k: int = LEAST_K, **columns: Unpack[Columns]) -> AveragedFit:
    """The tail, with no k to choose: a `TailFit` whose intervals allow for that choice and for bias.

    The local index m(t) = -d log(x) / d log(t) says how heavy the tail is at the tail probability t. In a Pareto
    tail it is constant. In most real portfolios it keeps falling through the largest claims: the tail tapers.
    This is the posterior average over scenarios of m(t), and its quantiles follow the fitted m(t).
    docs/automatic.md states the method in full.

    `xi` is the index with which the fitted tail ends. A taper is carried on to the loss that is exceeded once in
    ten times as many claims as are on file, and the tail is Pareto with the index `xi` from there. So where the
    tail tapers, `xi` is below the index among the claims: take quantiles and prices from the fit, not from `xi`.

    `k` is where Hill's estimator is expected to err least, or the largest 5.5% of the claims if that is more.

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`: complete, censored or left-truncated.
        prior: "losses" was learned from real portfolios. "pareto" holds only tails that settle to Pareto's law; it
            is better where that is known, and on real claims its high quantiles are usually too large.
        least_k: The fitted curve, and not the claims themselves, describes at least so many of the largest
            uncensored claims, or nearly all if there are fewer. A layer among them gets a steadier price.

    Raises:
        ValueError: If concrete data are too few or too tied for any estimate.

    Warns:
        TailWarning: If the question is ill-posed: the tail is lighter than the prior allows, the largest claims
            depart from the fit, claims pile up at a limit, many are tied, or few are uncensored. The estimate
            stands, and `status` and `message` say the same. The quantile methods warn of a level far beyond the data.

    >>> import jaxtail as jt
    >>> round(float(jt.fit_tail(jt.datasets.danish()).xi), 1)
    0.6
    """
    one_of(prior, "prior", PRIORS)
    least_k = least_k if is_traced(least_k) else as_count(least_k, "least_k")
    fit = averaged_fit(whole_sample(data, columns, "fit_tail"), PRIORS[prior], least_k)
    raise_if_no_choice(fit.status)
    if not is_traced(fit.status) and int(fit.status) in CONCERNS:
        warn(fit.message, TailWarning)
    return fit


@program(quick_up_to=SHORT)
def averaged_fit(sample: Sample, prior: LossesPrior | None, least_k: Any = LEAST_K) -> AveragedFit:
    """A prior of None is the Pareto-type one."""
    events = event_spacings(sample)
    bins = bin_spacings(events)
    pareto_type, result = averages(bins, prior)
    start = jnp.minimum(pareto_type.best_edge, last_roomy_edge(bins, least_k))
    anchor = start if prior is None else anchor_edge(bins, least_k)
    rank = bins.rank[jnp.clip(positions(len(bins.rank)), start, anchor)]
    # A cut lies below any claims that tie with the last one used.
    used = events.end_of_ties(events.distinct[jnp.maximum(rank - 1, 0)] + 1)
    k = events.k[jnp.clip(used, 1, len(events.k)) - 1]
    cuts = jax.tree.map(lambda column: column[k - 1], cut_at_every_k(sample))
    cut, xi = jax.tree.map(lambda column: column[0], cuts), result.local_xi[-1]
    flags = concerns(events, pareto_type, result)
    status = first_failure(
        inherited(sample.status),
        *obstacles(events),
        (~jnp.isfinite(xi), Status.OVERFLOW),
        inherited(survival_curve(sample).status[k[0]]),
        *zip(flags, CONCERNS, strict=True),
    )
    # The hazards of n claims sum to log(n) plus Euler's constant.
    reach = jnp.minimum(cut.mass * jnp.exp(np.euler_gamma + events.log_sf[0] - events.log_sf[used[0]]), 1)
    estimate = Estimate(xi, status, xi * result.relative_se).masked(status)
    evidence = bins, prior
    return AveragedFit(estimate, cut, "fit_tail", fitted_curve(result, cuts, anchor), reach, flags, evidence)
