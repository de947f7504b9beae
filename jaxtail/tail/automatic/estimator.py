"""`jt.fit_tail`."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import as_count, is_traced, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import Status, TailWarning, first_failure, inherited
from jaxtail.sample.batch import Samples
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.padding import padded_batch
from jaxtail.sample.prepare import as_batch
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.bands import Bands, bands_of
from jaxtail.tail.automatic.concerns import CONCERNS, concerns
from jaxtail.tail.automatic.curve import fitted_curve
from jaxtail.tail.automatic.market import MarketPrior, Resizing, market_of, with_market
from jaxtail.tail.automatic.posterior import in_precision_of, posterior_of
from jaxtail.tail.automatic.priors import LEAST_K, POOLING, PRIORS, Pooling, Prior
from jaxtail.tail.automatic.result import AveragedFit, PooledFit, on_the_curve
from jaxtail.tail.automatic.threshold import level_rank
from jaxtail.tail.cut import Cut, cut_at_every_k
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.kernels import kernel_means, kernel_se
from jaxtail.tail.selection.events import EventSpacings, event_spacings
from jaxtail.tail.selection.select import obstacles, raise_if_no_choice, whole_sample
from jaxtail.tail.tail_fit import TailFit

# The threshold leaves at least this share of the claims above it, so that the fit serves the usual quantiles.
_LEAST_SHARE = 0.055
# "The largest claims", whose index `top` gives, are so many and a tenth of all.
_TOP_CLAIMS, _TOP_PARTS, _TOP_KERNEL = 50, 10, "biweight"


@public
def fit_tail(
    data: Losses,
    prior: str | MarketPrior = "losses",
    *,
    least_k: int = LEAST_K,
    pool: bool = False,
    **columns: Unpack[Columns],
) -> AveragedFit:
    """The tail, with no k to choose: a `TailFit` whose figures move smoothly with the claims.

    The local index m(t) = -d log(x) / d log(t) says how heavy the tail is at the tail probability t. In a Pareto
    tail it is constant. In most real portfolios it keeps falling through the largest claims: the tail tapers.
    This is the posterior average over seven scenarios of m(t), and its quantiles follow the fitted m(t). Its
    intervals allow for bias. docs/appendix/automatic-fit.md states the method in full.

    `xi` is the index to which the fitted tail settles beyond the claims. `top.xi` is the index among the largest
    claims, which compares with a Hill plot. Take quantiles and prices from the fit, and not from either.

    `k` reaches as far down as the claims follow one Pareto law, and takes in at least the largest 5.5%. The fit
    answers for losses above that threshold. It may jump when a claim moves, but the answers do not depend on it.

    Args:
        data: A Sample, a batch, or claims with the keywords of `jt.prepare`: complete, censored or left-truncated.
        prior: "losses" was learned from real portfolios. "pareto" holds only tails that settle to Pareto's law; it
            is better where that is known, and on real claims its high quantiles are usually too large. Or a
            market's tail: the `prior` of a pooled fit.
        least_k: The fitted curve, and not the claims themselves, describes at least about so many of the largest
            uncensored claims. It is rarely needed: the default is a third of a short listing, and up to 60.
        pool: For a batch: let its segments share strength. Each tail is drawn towards the one that they share, the
            more the fewer its claims, unless it plainly differs. The result is a `PooledFit`.

    Raises:
        ValueError: If concrete data are too few or too tied for any estimate.

    Warns:
        TailWarning: If the question is ill-posed: the tail is so light that the figures are too large, the largest
            claims depart from the fit, claims pile up at a limit, many are tied, or few are uncensored. The estimate
            stands, and `status` and `message` say the same. The quantile methods warn of a level far beyond the data.

    >>> import jaxtail as jt
    >>> fit = jt.fit_tail(jt.datasets.danish())
    >>> round(float(fit.xi), 1), round(float(fit.top.xi), 1)
    (0.6, 0.7)
    """
    prior = prior_for(prior)
    fewest = least_k if is_traced(least_k) else np.int32(min(as_count(least_k, "least_k"), 2**31 - 1))
    batch = as_batch(data, columns)
    if pool:
        fit = pooled_fit(_as_book(batch, prior), prior, fewest)
    elif batch is not None:
        fit = batch._map(lambda sample: averaged_fit(whole_sample(sample, {}, "fit_tail"), prior, fewest))
    else:
        fit = averaged_fit(whole_sample(data, columns, "fit_tail"), prior, fewest)
        raise_if_no_choice(fit.status)
    if not is_traced(fit.status) and np.isin(fit.status, CONCERNS).any():
        warn(fit.message, TailWarning)
    return fit


def prior_for(prior: Any) -> Any:
    """A copy, as JAX remembers the precision in which it has seen an array even after jax_enable_x64 changes."""
    if not isinstance(prior, MarketPrior):
        one_of(prior, "prior", PRIORS)
        return _copied(PRIORS[prior])
    if not is_traced(prior) and prior.segments < 2:
        raise ValueError("a market's tail needs two segments with 10 claims or more, and this prior had fewer")
    return prior


def _copied(constants: Any) -> Any:
    return jax.tree.map(lambda constant: np.array(constant, jnp.result_type(float)), constants)


def _as_book(batch: Samples | None, prior: Any) -> Samples:
    if batch is None or len(batch) < 2:
        raise ValueError("pool=True needs two segments or more, such as jt.prepare(losses, by=labels) gives")
    if isinstance(prior, MarketPrior):
        raise ValueError("pool=True learns a market's tail, and prior= gives one already; drop one of them")
    if batch._overlaps:
        raise ValueError("pool=True needs segments with claims of their own, and these windows overlap")
    return batch


def pooled_fit(book: Samples, base: Prior, least_k: Any = LEAST_K, pooling: Pooling = POOLING) -> AveragedFit:
    segments = book._map(lambda sample: _bands_of_segment(whole_sample(sample, {}, "fit_tail")))
    market, resizing = market_of(*padded_batch(*segments), base, _copied(pooling))

    def of_segment(sample: Sample, own: Resizing) -> AveragedFit:
        return averaged_fit(whole_sample(sample, {}, "fit_tail"), market, least_k, own)

    return book._map(of_segment, resizing)


@program
def _bands_of_segment(sample: Sample) -> tuple[Bands, Array]:
    """And whether it has a fit."""
    events = event_spacings(sample)
    return bands_of(sample, events), first_failure(inherited(sample.status), *obstacles(events)) == 0


@program
def averaged_fit(
    sample: Sample, prior: Prior | MarketPrior, least_k: Any = LEAST_K, resizing: Resizing | None = None
) -> AveragedFit:
    events = event_spacings(sample)
    bands = bands_of(sample, events)
    prior = in_precision_of(bands, prior)
    base = prior._base if isinstance(prior, MarketPrior) else prior
    own = posterior_of(bands, base)
    posterior, sharing = with_market(bands, own, prior) if isinstance(prior, MarketPrior) else (own, None)
    curve = fitted_curve(bands if resizing is None else resizing.applied_to(bands), posterior, base.ranks, least_k)

    least_rank = jnp.maximum(_LEAST_SHARE * bands.spacings, curve.anchor.rank)
    rank = jnp.ceil(jnp.maximum(level_rank(bands, own), least_rank)).astype(jnp.int32)
    # The threshold lies below any claims that tie with the last one used.
    rank = events.end_of_ties(events.distinct[jnp.maximum(rank - 1, 0)] + 1)
    cut, cut_status = _cut_below(sample, events, rank)

    xi = curve.local_xi[-1]
    flags = concerns(events, bands, posterior, curve)
    failure = first_failure(inherited(sample.status), *obstacles(events), (~jnp.isfinite(xi), Status.OVERFLOW))
    status = first_failure(inherited(failure), inherited(cut_status), *zip(flags, CONCERNS, strict=True))
    fit = AveragedFit(
        Estimate(xi, status, xi * curve.far_se).masked(status),
        on_the_curve(cut, curve),
        "fit_tail",
        top=_top_fit(sample, events, failure),
        _curve=curve,
        # The expected depth of the largest of n claims is log(n) plus Euler's constant.
        _reach=jnp.minimum(jnp.exp(np.euler_gamma - bands.top_depth), 1),
        _concerns=flags,
        _posterior=posterior,
        _settings=(prior, jnp.asarray(least_k, jnp.int32)),
    )
    if sharing is None:
        return fit
    credibility, apart = (jnp.where(failure == 0, figure, jnp.nan) for figure in sharing)
    return PooledFit(**vars(fit), credibility=credibility, apart=apart)


def _cut_below(sample: Sample, events: EventSpacings, spacings: Array) -> tuple[Cut, Array]:
    """The cut that leaves so many spacings above it, and the status of its probability."""
    k = events.k[jnp.clip(spacings, 1, jnp.maximum(events.count, 1)) - 1]
    cut = jax.tree.map(lambda column: column[k - 1], cut_at_every_k(sample))
    return cut, survival_curve(sample).status[k]


def _top_fit(sample: Sample, events: EventSpacings, failure: Array) -> TailFit:
    """`jt.hill` with a kernel, at a k that depends only on the number of claims."""
    spacings = jnp.clip(_TOP_CLAIMS + events.count // _TOP_PARTS, 1, jnp.maximum(events.count, 1))
    cut, cut_status = _cut_below(sample, events, spacings)
    count = spacings.astype(events.spacings.dtype)
    # No count reaches further than this, so the rest of a long sample need not be summed.
    most_spacings = _TOP_CLAIMS + len(events.spacings) // _TOP_PARTS
    xi = kernel_means(events.spacings[:most_spacings], _TOP_KERNEL)[spacings - 1]
    status = first_failure(inherited(failure), (xi <= 0, Status.TOO_TIED), inherited(cut_status))
    estimate = Estimate(xi, status, kernel_se(xi, _TOP_KERNEL, count))
    return TailFit(estimate.masked(status), cut, f"hill, {_TOP_KERNEL}")
