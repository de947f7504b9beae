"""What may make a quote mislead, in words."""

import math
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.density.splice import Spliced
from jaxtail.distributions.layer import lost_in_rounding
from jaxtail.files.rows.by_claim import Grouping
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.models import Model
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.jobs.review import INFINITE_MEAN, contradictions, raised_by_censoring, without_the_flags
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import amount, printable
from jaxtail.risk.rating.counts import CountTest, likely_dispersion
from jaxtail.risk.rating.history import Experience
from jaxtail.sample.claims import Claims
from jaxtail.tail.automatic.concerns import FURTHEST

# A year or a test is remarked on if chance explains it less often than this.
_RARE = 0.01
# A year stands out only with less than this share of the claims that the others suggest, or more than its inverse.
_CLEARLY_FEWER = 0.6
# So many of the latest years may still lack claims.
_RECENT = 3
_MOST_ODD_YEARS = 3
# With this share of its cost below the tail, a layer's price is the claims' own.
_MOSTLY = 0.8
_PLAINLY_APART = 0.9
# What a trend, and what each odd year, must take off the deviance to be the better explanation.
_COST_OF_A_TREND, _COST_OF_A_YEAR = 4, 8


def review(
    model: Model,
    treaty: Treaty,
    layers: list[LayerQuote],
    checks: list[FitCheck],
    rating: ExposureRating | None,
    dispersion: float | None,
) -> list[str]:
    """`dispersion` is the user's, if there is one."""
    found = model.claims.warnings + [
        text for layer in treaty.layers for text in lost_in_rounding(layer.attachment, layer.width)
    ]
    if model.sample is not None:
        found += _of_censoring(model, treaty, layers) + _of_the_fit(model, checks)
        for layer in layers:
            found += _of_layer(layer, model, len(layers) > 1)
    if model.history is not None:
        found += _of_years(model.history, dispersion)
    if rating is not None:
        found += rating.warnings + _of_exposure(rating, layers, model.claims)
    return list(dict.fromkeys(found))


def _of_censoring(model: Model, treaty: Treaty, layers: list[LayerQuote]) -> list[str]:
    as_they_stand = without_the_flags(model.claims)
    if as_they_stand is None or model.choice.expert_xi is not None:
        return []
    found = []
    for layer, cost in zip(layers, model.costs_with(treaty, claims=as_they_stand), strict=True):
        found += raised_by_censoring(f"the expected cost of {layer.name}", layer.annual_cost, cost)
    return found


def _of_the_fit(model: Model, checks: list[FitCheck]) -> list[str]:
    found = [line.partition(": ")[2] for line in ("" if model.fit is None else model.fit.message).splitlines()]
    next_step = f"Compare {Option('model', 'gpd')}" if model.choice.prior == "losses" else "Compare the default model"
    for check in checks:
        found += contradictions(check, next_step)
    if getattr(model.fit, "apart", 0) > _PLAINLY_APART:
        found.append("the claims plainly differ from the market's, so its tail has next to no say in the price")
    claims = model.claims
    has_deductibles = claims.truncated_below is not None and len(np.unique(claims.truncated_below)) > 1
    if claims.truncated_above is not None and (claims.censored is not None or has_deductibles):
        found.append(
            f"with {Option('truncated_above')}, the figures of the claims themselves do not allow for censoring or for "
            "deductibles. The fit does"
        )
    return found + [INFINITE_MEAN] * bool(checks[0].infinite_mean)


def _of_layer(layer: LayerQuote, model: Model, is_one_of_several: bool) -> list[str]:
    name = f"the layer {layer.name}" if is_one_of_several else "the layer"
    sample, history, found = model.sample, model.history, []
    if layer.failed:
        found.append(f"{layer.failed} of {model.replicates} replicates gave no price and are left out")
    if math.isinf(layer.annual_cost_interval.high) or math.isinf(layer.annual_cost):
        found.append("the tail may be too heavy for an unlimited layer to have a mean (inf, or null in JSON)")
    if not layer._is_predictive and model.is_predictive:
        found.append(
            f"{name} has no limit, and under some of the plausible tails no finite price. Its figures are those of the "
            "best estimate, and too low; give it a limit"
        )

    lowest = -math.inf if sample.truncated_below is None else float(np.min(sample.truncated_below))
    hidden_years = 0 if history is None else int(np.sum(history.thresholds > layer.attachment))
    if layer.attachment < lowest:
        found.append(
            f"{name} starts at {amount(layer.attachment)}, but losses below {amount(lowest)} are not on file. "
            "The price leaves them out, so it is too low, and its interval does not allow for that"
        )
    elif history is not None and hidden_years:
        found.append(
            f"{name} reaches below the reporting threshold of {hidden_years} of the {len(history.years)} years, at "
            "today's prices. The price allows for that, and the burning cost leaves those years out"
        )

    if FURTHEST * sample.size * layer.frequency < layer.rate:
        found.append(
            f"{name} lies far beyond the data: the largest claim is {amount(float(sample.values[0]))}. "
            "Its price rests on the model alone"
        )
    found += _of_one_claim(layer, model, name)
    return found + ([] if history is None else _of_a_drift(layer, history, name))


def _of_one_claim(layer: LayerQuote, model: Model, name: str) -> list[str]:
    if not layer.payments.max() > layer.payments.sum() / 2:
        return []
    sample = model.claims.sample if model.history is None else model.history.sample
    position = np.asarray(sample.rows)[np.argmax(layer.payments)]
    claim = f"row {model.claims.rows[position]}"
    if model.claims.claim is not None:
        claim = f"{printable(str(model.claims.claim[position]))} in {claim}"
    share = layer.payments.max() / layer.payments.sum()
    return [f"one claim, {claim}, makes {share:.0%} of what the claims on file cost {name}; check its amount"]


def _of_a_drift(layer: LayerQuote, history: Experience, name: str) -> list[str]:
    """A layer that takes in every claim has the warning of all the counts."""
    test, of_all = jax.device_get((history.count_test(layer.attachment), history.count_test()))
    if test.counts.sum() == of_all.counts.sum():
        return []
    if not _has_trend(test, _odd_years(of_all.counts.astype(float), of_all.expected.astype(float), None)):
        return []
    latest = layer.burning_cost_of_5_years or layer.burning_cost_of_3_years or math.nan
    lately = "" if math.isnan(latest) else f", and the latest years cost {amount(latest)}"
    return [
        f"the claims in {name} change in number by {float(test.trend):+.1%} a year. The price takes the years' average"
        f"{lately}; {Option('year_weights')} gives the later ones more weight"
    ]


def notes_on(model: Model, layers: list[LayerQuote]) -> list[str]:
    """Below the tail, the claims stand for themselves."""
    distribution, notes = model.estimate.distribution, []
    for layer in layers if isinstance(distribution, Spliced) else []:
        in_body = np.minimum(layer.payments, max(float(distribution.threshold) - layer.attachment, 0))
        if in_body.sum() > _MOSTLY * layer.payments.sum():
            notes.append(
                f"the layer {layer.name} lies mostly below {amount(float(distribution.threshold))}, where the model is "
                "the claims themselves, so its agreement with the burning cost proves nothing"
            )
    return notes


def _of_years(history: Experience, dispersion: float | None) -> list[str]:
    found = _of_counts(history, dispersion)
    if not history._schedule.terms.given("inflation", "index"):
        found.append(
            f"the claims are taken to be at one price level; give {Option('inflation')}, which may be 0, or "
            f"{Option('index')}"
        )
    smallest, lower_quartile = np.quantile(_highest_amounts(history._listed), [0, 0.25])
    if not history._schedule.has_thresholds and smallest > max(0.7 * lower_quartile, 0):
        found.append(
            f"the claims start abruptly at {amount(smallest)}; if smaller ones are not on file, give "
            f"{Option('reporting_threshold')}"
        )
    return found


def _highest_amounts(claims: Claims) -> np.ndarray:
    """A claim may have fallen below the threshold since it was listed."""
    rows = claims._valuations
    if rows is None:
        return claims.losses
    return rows.losses[Grouping.by(np.asarray(rows._claim_numbers)).least(-rows.losses)]


def _of_exposure(rating: ExposureRating, layers: list[LayerQuote], claims: Claims) -> list[str]:
    found = []
    for layer in layers:
        if layer.attachment >= rating.largest:
            found.append(f"the layer {layer.name} lies above every sum insured, so its cost from exposure is 0")
        elif layer.attachment >= rating.highest_payment:
            found.append(
                f"the layer {layer.name} lies above every band's average sum insured, less its deductible, so "
                "its cost from exposure is 0. Split the top band, or list its policies"
            )
        if layer.costs_disagree:
            found.append(
                f"for the layer {layer.name}, experience gives {amount(layer.annual_cost)} and exposure "
                f"{amount(layer.exposure_cost)}. They differ by more than their errors allow, so the blend's interval "
                "is too narrow; check the curve, the loss ratio, and that the profile's premium is one year's"
            )
    if len(claims) and claims.losses.max() > rating.largest:
        found.append(
            f"the largest claim, {amount(float(claims.losses.max()))}, lies above every sum insured of the profile. "
            "The book may have changed, or a claim may involve several risks"
        )
    if len(claims) and any(layer.credibility is None for layer in layers):
        found.append("the weight of experience comes from the replicates, so without them there is no blend")
    return found


class _Odd(NamedTuple):
    place: int
    claims: float
    suggested: float
    dispersion: float


def _of_counts(history: Experience, dispersion: float | None) -> list[str]:
    test, years = history.count_test(), history.years
    counts, expected = np.asarray(test.counts, float), np.asarray(test.expected, float)
    odd = _odd_years(counts, expected, dispersion)
    parts = _part_years(history)

    has_trend = _has_trend(test, odd)
    if has_trend:
        # A year may stand out from the trend too.
        odd = _odd_years(counts, _expected_with_trend(test), dispersion)

    found = [*parts.values(), *(_in_words(year, years, odd) for year in sorted(odd) if year.place not in parts)]
    if has_trend:
        found.append(_of_a_trend(float(test.trend), history._schedule.has_thresholds))
    are_incomplete = 0 < len(odd) < _MOST_ODD_YEARS and all(_may_be_incomplete(year, len(years), odd) for year in odd)
    if float(test.dispersion_pvalue) < _RARE and dispersion == 0 and not are_incomplete:
        suggested = Option("dispersion", float(f"{float(history.dispersion):.2g}"))
        found.append(f"the years' counts vary more than Poisson counts do; the default, {suggested}, allows for that")
    return found


def _expected_with_trend(test: CountTest) -> np.ndarray:
    return np.asarray(test.expected, float) * (1 + float(test.trend)) ** np.arange(len(test.expected))


def _has_trend(test: CountTest, odd: list[_Odd]) -> bool:
    """One that the odd years do not explain better, as they do if the last year is incomplete."""
    if not float(test.trend_pvalue) < _RARE:
        return False
    counts, places = np.asarray(test.counts, float), [year.place for year in odd]
    with_trend = _deviance(counts, _expected_with_trend(test)) + _COST_OF_A_TREND
    without_odd = _deviance(np.delete(counts, places), np.delete(np.asarray(test.expected, float), places))
    return not odd or with_trend < without_odd + _COST_OF_A_YEAR * len(odd)


def _of_a_trend(trend: float, has_thresholds: bool) -> str:
    words = (
        f"after inflation and exposure, the claims still change in number by {trend:+.1%} a year. The price takes the "
        f"years' average; check {Option('inflation')} and {Option('exposure')}"
    )
    if trend < 0 or has_thresholds:
        return words
    advice = f"give {Option('reporting_threshold')}"
    return f"{words}. If only claims above some amount are on file, that is the likely cause: {advice}"


def _odd_years(counts: np.ndarray, expected: np.ndarray, dispersion: float | None) -> list[_Odd]:
    """The oddest year is set aside first, since it would make all the others look odd the other way."""
    is_in = expected > 0
    places: list[int] = []
    while len(places) < _MOST_ODD_YEARS and is_in.sum() > 1:
        candidates = [
            _beside_the_others(place, counts, expected, is_in, dispersion) for place in np.flatnonzero(is_in).tolist()
        ]
        candidates = [year for year in candidates if _stands_out(year, len(counts))]
        if not candidates:
            break
        rests = [is_in & (np.arange(len(counts)) != year.place) for year in candidates]
        # Of two years, the thin one is blamed.
        scores = [
            (round(_deviance(counts[rest], expected[rest]), 6), year.claims > year.suggested)
            for rest, year in zip(rests, candidates, strict=True)
        ]
        best = scores.index(min(scores))
        places.append(candidates[best].place)
        is_in = rests[best]
    return [_beside_the_others(place, counts, expected, is_in, dispersion) for place in places]


def _beside_the_others(
    place: int, counts: np.ndarray, expected: np.ndarray, is_in: np.ndarray, dispersion: float | None
) -> _Odd:
    """Unless it is given, the dispersion is that of the other years, which an odd one must not raise."""
    others = is_in & (np.arange(len(counts)) != place)
    total = max(counts[others].sum(), 0.5)
    means = expected * total / expected[others].sum()
    if dispersion is None:
        pearson = np.sum((counts - means)[others] ** 2 / means[others])
        observed = max(pearson - (others.sum() - 1), 0) / max(total - np.sum(means[others] ** 2) / total, 1e-12)
        dispersion = float(likely_dispersion(observed, others.sum(), total))
    return _Odd(place, counts[place], means[place], dispersion)


def _stands_out(year: _Odd, years: int) -> bool:
    is_thin = year.claims < _CLEARLY_FEWER * year.suggested
    if not is_thin and year.claims <= year.suggested / _CLEARLY_FEWER:
        return False
    # The last two years are the likeliest to lack claims, so they need less proof.
    rare = _RARE if is_thin and year.place >= years - 2 else _RARE / years
    return _chance_of_count(int(year.claims), year.suggested, year.dispersion) < rare


def _may_be_incomplete(year: _Odd, years: int, odd: list[_Odd]) -> bool:
    """Claims that are still to be reported would thin the later years even more."""
    thin = {other.place for other in odd if other.claims < other.suggested}
    return year.place in thin and (
        year.place == 0 or (year.place >= years - _RECENT and thin >= set(range(year.place, years)))
    )


def _in_words(year: _Odd, years: np.ndarray, odd: list[_Odd]) -> str:
    facts = f"it has {year.claims:,.0f} claims, and the other years suggest {year.suggested:,.0f}"
    if not _may_be_incomplete(year, len(years), odd):
        return f"{years[year.place]} is unusual: {facts}. It counts like any other; check its claims and its exposure"
    remedy = Option("since") if year.place == 0 else f"{Option('until')} and {Option('development')}"
    return f"{years[year.place]} seems incomplete: {facts}. The price is then too low; see {remedy}"


def _part_years(history: Experience) -> dict[int, str]:
    """Dates can show that the first or the last year is covered only in part. By the year's place."""
    claims = history._listed
    if claims._dates.are_years:
        return {}
    first, last = claims._dates.edges(claims._year_start)
    expected, found = np.asarray(history.count_test().expected), {}
    ends = (
        (0, "since", "before the first", first.min() - history.years[0]),
        (len(expected) - 1, "until", "after the last", history.years[-1] + 1 - last.max()),
    )
    # With valuations, the rest of the last year is among the claims to come.
    for place, option, side, gap in ends if history._developed is None else ends[:1]:
        is_unlikely = 0.1 < gap < 1 and math.exp(-expected[place] * gap) < _RARE
        if is_unlikely and getattr(claims._bounds, option) is None:
            found[place] = (
                f"{history.years[place]} seems incomplete: {12 * gap:.0f} of its months lie {side} claim. It "
                f"counts as a whole year, unless {Option(option)} gives the date"
            )
    return found


def _deviance(counts: np.ndarray, shape: np.ndarray) -> float:
    """Of Poisson counts whose means are in proportion to `shape`."""
    has_claims = (counts > 0) & (shape > 0)
    means = shape[has_claims] * counts.sum() / shape.sum()
    return float(2 * np.sum(counts[has_claims] * np.log(counts[has_claims] / means)))


def _chance_of_count(count: int, mean: float, dispersion: float) -> float:
    """Of this negative binomial count, or of one further from the mean."""
    shape = 1 / max(dispersion, 1e-7)
    steps = np.arange(count if count < mean else 2 * count + 500)
    log_ratios = np.log((shape + steps) / (steps + 1) * mean / (shape + mean))
    chances = np.exp(np.append(0, np.cumsum(log_ratios)) - shape * math.log1p(mean / shape))
    return float(chances.sum() if count < mean else chances[count:].sum())
