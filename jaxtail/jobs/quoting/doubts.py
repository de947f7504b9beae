"""What may make a quote mislead, in words."""

import math

import numpy as np

from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.models import FittedModel
from jaxtail.jobs.quoting.renewal import Renewal
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.experience import Experience
from jaxtail.tail.automatic.concerns import FURTHEST

# A year or a test is remarked on if chance explains it less often than this.
_RARE = 0.01
# A year seems incomplete only with less than this share of the claims that the others suggest.
_CLEARLY_FEWER = 0.6


def of_layer(layer: LayerQuote, model: FittedModel, replicates: int, is_one_of_several: bool) -> list[str]:
    name = f"the layer {layer.name}" if is_one_of_several else "the layer"
    sample, history, found = model.sample, model.history, []
    if layer.failed:
        found.append(f"{layer.failed} of {replicates} replicates gave no price and are left out")
    if math.isinf(layer.annual_cost_interval.high) or math.isinf(layer.annual_cost):
        found.append("the tail may be too heavy for an unlimited layer to have a mean (inf, or null in JSON)")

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
    return found


def of_years(renewal: Renewal, history: Experience, dispersion: float) -> list[str]:
    found = _part_years(renewal, history) + _thin_years(history)
    test = history.count_test()
    if float(test.trend_pvalue) < _RARE:
        found.append(
            f"after inflation and exposure, the claims still change in number by {float(test.trend):+.1%} a year. The "
            "price takes the years' average; check --inflation and --exposure"
        )
    elif float(test.dispersion_pvalue) < _RARE and not dispersion:
        found.append(
            "the years' counts vary more than Poisson counts do; "
            f"--dispersion {float(test.dispersion):.2g} allows for that"
        )

    if renewal.terms.inflation is None and renewal.terms.index is None:
        found.append("the claims are taken to be at one price level; give --inflation, which may be 0, or --index")
    smallest, lower_quartile = np.quantile(renewal.claims.losses, [0, 0.25])
    if renewal.reporting_threshold is None and smallest > max(0.7 * lower_quartile, 0):
        found.append(
            f"the claims start abruptly at {amount(smallest)}; if smaller ones are not on file, give "
            "--reporting-threshold"
        )
    return found


def _thin_years(history: Experience) -> list[str]:
    test, years, found = history.count_test(), history.years.tolist(), []
    counts, expectations = np.asarray(test.counts).tolist(), np.asarray(test.expected).tolist()
    total = sum(counts)
    for year, count, expected in zip(years, counts, expectations, strict=True):
        suggested = expected * (total - count) / max(total - expected, 1e-9)
        # Recent years are the likeliest to lack claims, so they need less proof.
        rare = _RARE if year in years[-2:] else _RARE / len(years)
        if count < _CLEARLY_FEWER * suggested and _poisson_cdf(int(count), suggested) < rare:
            found.append(
                f"{year} seems incomplete: it has {count:,.0f} claims, and the other years suggest {suggested:,.0f}. "
                "The price is then too low; see --since, --until and --development"
            )
    return found


def _part_years(renewal: Renewal, history: Experience) -> list[str]:
    """Dates can show that the first or the last year is covered only in part."""
    times = np.asarray(renewal.claims.years)
    if np.all(times == np.floor(times)):
        return []
    expected, found = np.asarray(history.count_test().expected), []
    ends = (
        (0, "since", "before the first", times.min() - history.years[0]),
        (-1, "until", "after the last", history.years[-1] + 1 - times.max()),
    )
    for place, option, side, gap in ends:
        is_unlikely = 0.1 < gap < 1 and math.exp(-expected[place] * gap) < _RARE
        if is_unlikely and getattr(renewal.terms, option) is None:
            found.append(
                f"{history.years[place]} seems incomplete: {12 * gap:.0f} of its months lie {side} claim. It "
                f"counts as a whole year, unless --{option} gives the date"
            )
    return found


def _poisson_cdf(count: int, mean: float) -> float:
    """For a count below the mean, where the last terms of the sum are all that matter."""
    return sum(math.exp(j * math.log(mean) - mean - math.lgamma(j + 1)) for j in range(max(0, count - 500), count + 1))
