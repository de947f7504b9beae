"""`jt.quote`."""

import dataclasses
import math
import os
from collections.abc import Iterator
from typing import Annotated, Any

import jax
import numpy as np

from jaxtail.files.cells.units import UNIT_NAMES
from jaxtail.files.formats.source import is_path
from jaxtail.files.progress import progress
from jaxtail.files.reading import Tabulated, read_claims
from jaxtail.files.yearly import is_table, with_yearly_tables
from jaxtail.inference.fit_check.checking import check_fit
from jaxtail.jobs.display.provenance import check_files
from jaxtail.jobs.display.result import as_a_job
from jaxtail.jobs.quoting.exposure import (
    ExposureCurve,
    ExposureError,
    LossRatio,
    Profile,
    exposure_rating,
    with_exposure,
)
from jaxtail.jobs.quoting.layer_quote import LayerQuote, bridge_of, burning_costs_of, layer_quote
from jaxtail.jobs.quoting.market import Market, market_prior
from jaxtail.jobs.quoting.models import Model, ModelChoice, ModelName, Replicates, fitted_model, standing_price
from jaxtail.jobs.quoting.record import CHECKED_QUANTILES
from jaxtail.jobs.quoting.result import Quotation
from jaxtail.jobs.quoting.treaty import AnnualAmount, Layers, Reinstatements, Treaty, treaty_of
from jaxtail.numerics.checks import Column
from jaxtail.numerics.options import (
    Amount,
    Kind,
    NotNegative,
    Option,
    Options,
    OutputFile,
    Positive,
    Probability,
    Seed,
    Share,
    Whole,
)
from jaxtail.numerics.public import public
from jaxtail.numerics.threads import in_background
from jaxtail.risk.development.develop import develop
from jaxtail.risk.development.paid import paid_as_censored
from jaxtail.risk.rating.experience import experience
from jaxtail.risk.rating.schedule import truncated_at
from jaxtail.risk.rating.yearly_tables import Yearly, is_by_year
from jaxtail.risk.treaty.price import price
from jaxtail.risk.treaty.quote import Quote
from jaxtail.sample.claims import Claims, Losses, Origin, the_dates
from jaxtail.sample.padding import sharing_programs_with
from jaxtail.sample.timing.period import Day, YearPriced
from jaxtail.tail.automatic.market import AnyPrior

_NO_LISTING = "is for a listing of claims, and there is none"
YearlyTable = Annotated[Yearly | Tabulated, Kind("FILE", file="input")]
AmountOrTable = Annotated[Yearly | Tabulated, Kind("X|FILE", file="input")]
YearlyRate = Annotated[float, Kind("RATE")]

# A quote has many programs, each of which runs in a moment. So all listings up to this length share them.
_USUAL_LISTING = 4096


@public
def quote(
    data: Tabulated | Losses | None = None,
    layers: Layers | None = None,
    *,
    years: Column | None = None,
    rate: Positive | None = None,
    as_of: YearPriced | None = None,
    inflation: YearlyRate | None = None,
    index: YearlyTable | None = None,
    exposure: YearlyTable | None = None,
    premium: YearlyTable | None = None,
    rate_change: Yearly | None = None,
    reporting_threshold: AmountOrTable | None = None,
    development: YearlyTable | None = None,
    count_development: Yearly | None = None,
    tail_factor: Positive | None = None,
    since: Day | None = None,
    until: Day | None = None,
    profile: Profile | None = None,
    curve: ExposureCurve | None = None,
    loss_ratio: LossRatio | None = None,
    exposure_error: ExposureError | None = None,
    annual_deductible: AnnualAmount | None = None,
    annual_limit: AnnualAmount | None = None,
    reinstatements: Reinstatements | None = None,
    loading: Share = 0.0,
    sd_loading: Share = 0.0,
    cap_at_limits: bool = False,
    dispersion: NotNegative | None = None,
    model: ModelName = "pareto",
    k: Whole | None = None,
    threshold: Amount | None = None,
    prior: AnyPrior | None = None,
    quantile: Probability = 0.995,
    level: Probability = 0.95,
    replicates: Replicates = 200,
    seed: Seed = 0,
    report: OutputFile | None = None,
    xlsx: OutputFile | None = None,
    alpha: Positive | None = None,
    year_weights: YearlyTable | None = None,
    premium_inflation: YearlyRate | None = None,
    year_table: OutputFile | None = None,
    market: Market | None = None,
    **reading: Any,
) -> Quotation:
    """Quote layers from a listing, with intervals and beside the burning cost: all that `jaxtail price` does.

    It gives words and tables, so it cannot be traced. Under `jit`, `vmap` or `grad` use `jt.experience` and `jt.price`.
    A table of years is a file or a data frame. A dict or a pandas Series, keyed by year, may take its place.

    Args:
        data: The result of `jt.read_claims`; or a file, a data frame, an array or a Sample. With a profile, or None.
        years: For an array of losses, their years or dates. For a file or a data frame, `date` names the column.
        **reading: Any keyword of `jt.read_claims`, such as `column`, `date`, `censored` or `limit`.

    Args: The treaty
        layers: A layer, or several. "5m:20m" and "15m xs 5m" both pay the part of each loss from 5 to 20 million.
        annual_deductible: Taken off a year's total in the layer. Give one for all layers, or one for each.
        annual_limit: The most that is then paid in a year. Give one for all layers, or one for each.
        reinstatements: The price of each, pro rata to amount. Give them for all layers, or for each. By default they
            are unlimited and free.
        loading: A share of the expected cost, which is added to it.
        sd_loading: A share of the standard deviation, which is added too.
        cap_at_limits: Cap each loss by a limit drawn from those of `limit`. Without it, losses are ground-up.

    Args: The years
        as_of: The year to be priced. By default the last of `exposure`, or else the one after the listing.
        inflation: Of the claims, a year.
        index: In place of `inflation`, a table with the columns year and index: the price level of each year.
        exposure: A table with the columns year and exposure: the size of the book, also in the year to be priced.
        premium: In place of `exposure`, a table with the columns year, premium and perhaps rate_change: the subject
            premium at the rates and the prices of its time.
        premium_inflation: With `premium`, the yearly inflation of what the rates apply to. By default that of the
            claims, as for sums insured or payroll. It is 0 for a base such as vehicles.
        rate_change: With `premium`, the change of the premium rates since the year before.
        reporting_threshold: The amount, at the prices of its time, below which no claim is on file. Or a table with
            the columns year and threshold.
        development: A table of factors for recent years, with the columns year or age, and amount or count or both.
        count_development: The factors for the counts of recent years, if that table does not hold them.
        tail_factor: With `valued`, the factor for claims that are still open at the oldest age on file.
        year_weights: A table with the columns year and weight: how much each year counts in the frequency and the
            burning cost. A year that it does not name has the weight 1.
        since: The first year or day to use.
        until: The last year or day to use.

    Args: Exposure rating
        profile: A risk profile: a table with the premium by sum insured, or by bands such as "1m - 2.5m". Each layer
            then gets a cost from exposure, and a blend. With a profile the listing may be left out.
        curve: The c of a Swiss Re curve, such as 3; "Y1" to "Y4"; or "fit", to fit one to claims with `sum_insured`.
            In Python also any model of a loss as a share of its sum insured.
        loss_ratio: The expected losses as a share of the profile's premium.
        exposure_error: The error assumed for the cost from exposure: one, or one for each layer. By default 0.4.

    Args: The model
        rate: The claims a year like those on file, taken as known. It is needed only without `date`.
        dispersion: Above 0 the counts are negative binomial, with the variance rate + dispersion * rate^2. 0 is
            Poisson. By default it comes from the yearly counts and a prior; without `date` it is 0.
        model: "pareto" or "gpd" joins that tail to the claims; "kmce" and "champernowne" model them all. Without `k`
            and `threshold`, "pareto" is the automatic fit. Or a distribution of your own, for the losses from where it
            starts or from `threshold`, which may be written as "GPD(0.4, 800k, loc=2m)".
        alpha: With `threshold`, your own view: losses above that follow Pareto's law with this alpha.
        k: The number of claims above a tail's threshold. By default it is chosen for you.
        threshold: The threshold itself, in place of `k`.
        prior: Of the automatic fit. "losses", the default, was learned from real portfolios; "pareto" allows no taper.
            In Python also a market's tail: the prior of a pooled fit.
        market: A listing of several cedents, which `by` names. Their common tail is the prior for yours. Its columns
            are named as your listing's are.

    Args: The output
        quantile: The level of the VaR and the TVaR.
        level: The level of the intervals.
        replicates: How many plausible models lie behind the intervals. The price takes at least 200, but 0 prices the
            best estimate alone.
        seed: Of the replicates.
        report: Where to write a page for an underwriter, in HTML.
        xlsx: Where to write the tables as a workbook, with each claim as if at today's prices.
        year_table: Where to write 100,000 simulated years as CSV: gross, each layer's payment, and net.

    >>> import jaxtail as jt
    >>> quotation = jt.quote(jt.datasets.danish(), jt.Layer(20.0, 30.0), rate=197, replicates=0)
    >>> round(quotation.layers[0].burning_cost)
    41
    """
    options = Options(quote, locals())
    check_files(data, options)

    with as_a_job() as listing_warnings, sharing_programs_with(_USUAL_LISTING):
        cedents = reading.pop("by", None) if market is not None else None
        as_read = _read(data, options, reading)
        listing_warnings += [*as_read.warnings, *_of_unit(as_read)]
        claims = as_read.between(since, until)._with(warnings=list(listing_warnings))
        has_listing = len(claims) > 0
        _refuse_unused(options, claims)

        # The inflation, the exposure and the other keywords of `experience`, with their tables read.
        claims, of_experience = with_yearly_tables(claims, options.of(experience))
        history = developed = None
        if claims.has_valuations:
            developed = develop(claims, **options.replaced(**of_experience).of(develop))
        if claims.years is not None:
            history = experience(claims if developed is None else developed, **of_experience)
        claims = _without_dates(claims, options) if history is None else history._listed

        if market is not None:
            claims, prior = market_prior(market, cedents, prior, claims, history)
        of_model = options.replaced(prior=prior, market=None)

        treaty = treaty_of(claims, history, options)
        tower = treaty.layers
        rating = (
            None if profile is None else exposure_rating(claims, history, len(tower), **options.of(exposure_rating))
        )
        if rating is not None and not has_listing:
            fitted = Model(ModelChoice("profile"), rating.losses, claims)
        else:
            fitted = fitted_model(claims, history, **of_model.of(fitted_model))
            fitted = dataclasses.replace(fitted, given_dispersion=dispersion)

        # The wait is mostly for the compiler, which uses one core for each program.
        with in_background(lambda: _prices_from_draws(fitted, treaty)) as prices_from_draws:
            checks = [
                check_fit(*fitted.checked, q=CHECKED_QUANTILES, attachment=layer, level=level)
                for layer in tower
                if has_listing
            ]
            plugged_in = fitted.plugged_in_prices(treaty)
            burning_costs = burning_costs_of(fitted, treaty, plugged_in, checks)
            predictive, drawn = prices_from_draws()

        prices = map(standing_price, plugged_in, predictive)
        quoted = [
            layer_quote(fitted, *own, level)
            for own in zip(tower, plugged_in, prices, drawn, burning_costs, strict=True)
        ]
        if rating is not None:
            quoted = [with_exposure(own, drawn[at], fitted, rating, treaty, at, level) for at, own in enumerate(quoted)]
        if fitted.choice.own is not None or year_weights is not None:
            quoted = _beside_the_default(quoted, as_read, of_model, fitted)
        bridge = bridge_of(fitted, treaty, quoted)
        quotation = Quotation._of(fitted, rating, treaty, quoted, jax.device_get(checks), bridge, options)

    if report is not None:
        quotation.report(report)
    if xlsx is not None:
        quotation.to_excel(xlsx)
    if year_table is not None:
        quotation._write_year_table(year_table)
    return quotation


def _read(data: Any, options: Options, reading: dict[str, Any]) -> Claims:
    """`jt.read_claims`. With a profile alone the table has no rows, and every later step passes it by."""
    how = Options(read_claims, reading)
    if options.profile is not None and data is None and how.example is None:
        # The decimal mark is the profile's too.
        how.refuse((name for name in how.values if name != "decimal"), _NO_LISTING)
        name = os.fspath(options.profile) if is_path(options.profile) else "a table"
        return Claims(losses=np.zeros(0), rows=np.zeros(0, int), _origin=Origin(None, how, name))
    if options.years is not None:
        how.refuse(["date"], f"and {Option('years')} say the same; give one")
        how = how.replaced(date=options.years)
    return read_claims(data, **how.values)


def _of_unit(claims: Claims) -> Iterator[str]:
    """An analysis answers in the file's unit, but a layer is easily given in another."""
    if unit := claims._unit_named:
        name, factor = UNIT_NAMES[unit], int(unit) if unit > 1 else unit
        yield (
            f"the losses seem to count in {name}. Pass {Option('unit', factor)} and give the layers in full, "
            f"or {Option('unit', 1)} if those count in {name} too"
        )


def _refuse_unused(options: Options, claims: Claims) -> None:
    """A step that will not run refuses its options."""
    if unused := claims._origin.options.given("by", "expert_xi"):
        of_market = f" unless it names the cedents of {Option('market')}" * (unused[0].keyword == "by")
        raise ValueError(f"a quote has no use for {unused[0]}{of_market}; read the claims without it")
    if options.profile is None:
        options.refuse(
            options.of(exposure_rating), f"needs {Option('profile')}, the table of sums insured and premiums"
        )
    if not len(claims):
        options.refuse(
            ["years", "market", *options.of(develop), *options.of(experience), *options.of(fitted_model)], _NO_LISTING
        )
    if not claims.has_valuations:
        options.refuse(["tail_factor"], f"needs {Option('valued')}; without valuations give {Option('development')}")
    if claims.years is None:
        # One reporting threshold for all claims needs no dates.
        threshold = options.reporting_threshold
        undated = (
            options if is_table(threshold) or is_by_year(threshold) else options.replaced(reporting_threshold=None)
        )
        undated.refuse(options.of(experience), f"needs {the_dates()}")


def _without_dates(claims: Claims, options: Options) -> Claims:
    """What is left of `jt.experience` where there are no years."""
    claims = truncated_at(claims, options.reporting_threshold)
    return claims if claims.paid is None else paid_as_censored(claims, claims.sample)


def _beside_the_default(quoted: list[LayerQuote], claims: Claims, options: Options, model: Model) -> list[LayerQuote]:
    """The same quote without the user's view. NaN where the claims allow none."""
    of_view: dict[str, Any] = {"year_weights": None}
    if model.choice.own is not None:
        of_view |= {"model": "pareto", "alpha": None, "threshold": None}
    not_needed: dict[str, Any] = dict.fromkeys(["years", *options.of(exposure_rating), *options.with_files("output")])
    try:
        costs = [layer.annual_cost for layer in quote(claims, **options.values | of_view | not_needed).layers]
    except ValueError:
        costs = [math.nan] * len(quoted)
    return [dataclasses.replace(layer, default_cost=cost) for layer, cost in zip(quoted, costs, strict=True)]


def _prices_from_draws(model: Model, treaty: Treaty) -> tuple[list[Quote | None], list[Quote | None]]:
    """For each layer, the predictive price and the price under each draw."""
    if not model.replicates:
        return [None] * len(treaty.layers), [None] * len(treaty.layers)
    # Drawn before the second thread starts, which would otherwise draw them too.
    draws = model.draws
    of_each: list[Quote | None] = []
    with (
        in_background(lambda: model.predictive_prices(treaty)) as predictive,
        progress("Pricing", model.replicates * len(treaty.layers), "replicates") as advance,
    ):
        for layer in treaty.layers:
            of_each.append(price(*draws, layer, **treaty.terms))
            advance(model.replicates)
        return predictive(), of_each
