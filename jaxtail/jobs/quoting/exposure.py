"""The side of a quote that comes from a risk profile, and its blend with experience."""

import dataclasses
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Annotated, Any

import jax
import numpy as np

from jaxtail.distributions.mbbefd import MBBEFD
from jaxtail.distributions.model import LossModel
from jaxtail.files.profiles import ProfileTable, curve_named, read_profile
from jaxtail.files.reading import Tabulated
from jaxtail.inference.fitting import fit
from jaxtail.jobs.display.cells import Interval, percent
from jaxtail.jobs.display.plain_data import NOT_IN_JSON
from jaxtail.jobs.quoting.layer_quote import LayerQuote, subject_premium_of
from jaxtail.jobs.quoting.models import Model, YearOfLosses
from jaxtail.jobs.quoting.treaty import PriceTerms, Treaty
from jaxtail.numerics.checks import Column
from jaxtail.numerics.options import Kind, Option
from jaxtail.numerics.status import failed
from jaxtail.numerics.tables import amount
from jaxtail.risk.exposure.blending import EXPOSURE_ERROR, blend
from jaxtail.risk.exposure.profile import RiskProfile
from jaxtail.risk.rating.history import Experience
from jaxtail.risk.treaty.price import price
from jaxtail.risk.treaty.quote import Quote, terms_of
from jaxtail.sample.claims import Claims

# The time of a price grows with the rows, so more policies than this are put into narrow bands.
_MOST_ROWS = 200
Profile = Annotated[RiskProfile | Tabulated, Kind("FILE", file="input")]
ExposureCurve = Annotated[float | str | LossModel | Sequence[float | LossModel], Kind("C")]
LossRatio = Annotated[float | Column, Kind("SHARE")]
ExposureError = Annotated[float | Sequence[float], Kind("SHARE", repeats=True)]


@dataclasses.dataclass(frozen=True)
class ExposureRating:
    """What the cost from exposure rests on.

    Attributes:
        curve: In words.
        errors: That which is assumed for each layer.
        largest: The most that any risk may be.
        highest_payment: The most that the model pays, where each band stands at its average.
    """

    rows: int
    premium: float
    loss_ratio: float
    curve: str
    errors: list[float]
    largest: float
    highest_payment: float
    losses: YearOfLosses = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    notes: list[str] = dataclasses.field(metadata=NOT_IN_JSON, repr=False)

    @property
    def in_words(self) -> str:
        return (
            f"Exposure: a profile of {self.rows:,} rows with a premium of {amount(self.premium)}, at a loss ratio of "
            f"{percent(round(self.loss_ratio, 4))}, by {self.curve}"
        )

    @property
    def error_in_words(self) -> str:
        errors = " and ".join(map(percent, self.errors if len(set(self.errors)) > 1 else self.errors[:1]))
        return (
            f"The cost from exposure is assumed to have an error of {errors}, a judgement set by "
            f"{Option('exposure_error')}."
        )


def exposure_rating(
    claims: Claims,
    history: Experience | None,
    layers: int,
    *,
    profile: Profile,
    curve: Any,
    loss_ratio: Any,
    exposure_error: ExposureError | None,
) -> ExposureRating:
    notes: list[str] = []
    table, subject_premium = read_profile(profile, claims._origin.options.decimal, notes), subject_premium_of(history)
    loss_ratio = _own_or_given(table.loss_ratios, loss_ratio, Option("loss_ratio").name, "such as 60%", notes)
    curve, in_words = _curve(table, curve, claims, history, notes)

    risks, total = table.profile, float(np.sum(table.profile.premium))
    if subject_premium is not None and not math.isclose(subject_premium, total):
        notes.append(
            f"the profile's premium of {amount(total)} was scaled to that of {Option('premium')}, "
            f"{amount(subject_premium)}"
        )
        risks = dataclasses.replace(risks, premium=risks.premium * subject_premium / total)
        total = subject_premium
    mean_loss_ratio = float(np.sum(risks.premium * np.asarray(loss_ratio)) / total)
    short, curve, loss_ratio = _in_narrow_bands(risks, curve, loss_ratio, notes)
    return ExposureRating(
        rows=len(risks.premium),
        premium=total,
        loss_ratio=mean_loss_ratio,
        curve=in_words,
        errors=_errors(exposure_error, layers),
        largest=table.largest,
        highest_payment=float(np.max(risks.sum_insured - risks.deductible)),
        losses=YearOfLosses(*short.model(curve, loss_ratio)),
        notes=notes,
    )


def _own_or_given(own: np.ndarray, given: Any, option: str, example: str, notes: list[str]) -> Any:
    """A row's own figure goes before the option's."""
    is_missing = np.isnan(own)
    if given is None and is_missing.any():
        raise ValueError(f"{Option('profile')} needs {option}, {example}, unless each of its rows has one")
    if given is not None and not is_missing.any():
        notes.append(f"{option} is not used, as each row of the profile has its own")
    if is_missing.all():
        return given
    if not (given is None or isinstance(given, int | float)):
        raise ValueError(f"some rows of {Option('profile')} have their own figure, so {option} must be one number")
    return np.where(is_missing, np.nan if given is None else given, own)


def _curve(
    table: ProfileTable, given: Any, claims: Claims, history: Experience | None, notes: list[str]
) -> tuple[Any, str]:
    if isinstance(given, str) and given == "fit":
        given = _fitted_curve(claims, history, notes)
    elif isinstance(given, str):
        if math.isnan(curve_named(given)):
            raise ValueError(
                f"{Option('curve').name} must be the c of a Swiss Re curve, such as 3, or Y1 to Y4, or fit; got "
                f"{given!r}"
            )
        given = curve_named(given)
    curve = _own_or_given(table.curves, given, Option("curve").name, "such as 3", notes)
    if isinstance(curve, int | float):
        return curve, f"the Swiss Re curve c = {curve:g}"
    if isinstance(curve, MBBEFD) and not curve._shape:
        return curve, f"the curve {curve!r}"
    is_by_row = isinstance(curve, list | tuple | np.ndarray) or curve._shape
    return curve, "each row's own curve" if is_by_row else "the given curve"


def _fitted_curve(claims: Claims, history: Experience | None, notes: list[str]) -> Any:
    if claims.sum_insured is None:
        raise ValueError(f"{Option('curve', 'fit')} needs a listing with {Option('sum_insured')}, each claim's own")
    sums = claims.sum_insured
    is_used = (claims.losses > 0) & ~np.isnan(sums)
    shares = np.minimum(claims.losses / sums, 1)
    # A curve is fitted only to what could have been on file.
    thresholds = claims.truncated_below
    if history is not None and history._schedule.has_thresholds:
        thresholds = np.minimum(history._schedule.thresholds_of(claims), claims.losses)
    lowest = None if thresholds is None else np.clip(thresholds / sums, 0, 1 - 1e-6)
    censored = None if claims.censored is None else claims.censored & (shares < 1)
    found = fit(MBBEFD, shares, truncated_below=lowest, censored=censored, where=is_used)
    if failed(int(found.status)):
        raise ValueError(f"{Option('curve', 'fit')} found no curve: {found.message}")
    notes.append(
        f"the curve was fitted to {is_used.sum():,} claims of the listing, so the two costs are not independent, "
        "and the blend's interval is too narrow"
    )
    return found.distribution


def _in_narrow_bands(
    profile: RiskProfile, curve: Any, loss_ratio: Any, notes: list[str]
) -> tuple[RiskProfile, Any, Any]:
    """Policies of like sum insured, deductible and curve become one row, at their averages by expected cost."""
    rows = len(profile.premium)
    if rows <= _MOST_ROWS or isinstance(curve, list | tuple) or (isinstance(curve, LossModel) and curve._shape):
        return profile, curve, loss_ratio
    cost, curves = profile.premium * np.asarray(loss_ratio), np.broadcast_to(curve if np.ndim(curve) else 0, rows)
    logs, kept = np.log(profile.sum_insured), np.log1p(100 * profile.deductible / profile.sum_insured)
    width = 0.01
    while True:
        keys = np.column_stack([np.round(logs / width), np.round(kept / (2 * width)), curves])
        _, first, band = np.unique(keys[cost > 0], axis=0, return_index=True, return_inverse=True)
        if len(first) <= _MOST_ROWS or width > 0.2:
            break
        width *= 1.25

    def summed(column: Any) -> np.ndarray:
        return np.bincount(band.ravel(), column[cost > 0])

    notes.append(f"the profile's {rows:,} rows were put into {len(first):,} bands, each {math.expm1(width):.0%} wide")
    averages = (summed(cost * column) / summed(cost) for column in (profile.sum_insured, profile.deductible))
    banded = RiskProfile(next(averages), summed(profile.premium), next(averages))
    return banded, curves[cost > 0][first] if np.ndim(curve) else curve, summed(cost) / summed(profile.premium)


def _errors(given: Any, layers: int) -> list[float]:
    errors = np.ravel(EXPOSURE_ERROR if given is None else given).astype(float).tolist()
    if len(errors) not in (1, layers) or not all(0 < error < 3 for error in errors):
        raise ValueError(
            f"{Option('exposure_error').name} must be a positive share such as 40%, once or for each layer"
        )
    return errors * (layers // len(errors))


def with_exposure(
    figures: LayerQuote,
    drawn: Quote | None,
    model: Model,
    rating: ExposureRating,
    treaty: Treaty,
    place: int,
    level: float,
) -> LayerQuote:
    """For the layer at this place: the cost from exposure beside that from experience, and their blend."""
    layer, error = treaty.layers[place], rating.errors[place]
    # The sums insured cap these losses, and not the claims' limits.
    terms: PriceTerms = {**treaty.terms, "limits": None}

    def priced(log_factor: float) -> Quote:
        """The error of exposure rating is one of the number of losses, and so passes through the annual terms."""
        return price(rating.losses.distribution, float(rating.losses.rate) * math.exp(log_factor), layer, **terms)

    quote = priced(0)
    cost, premium = float(quote.expected_loss), float(quote.loaded_premium)
    figures = dataclasses.replace(figures, exposure_cost=cost, rate_on_premium=figures.loaded_premium / rating.premium)
    if model.sample is None:
        margin = NormalDist().inv_cdf((1 + level) / 2) * error
        return _from_exposure_alone(figures, priced(-margin), priced(margin))
    if drawn is None:
        return figures
    if figures._has_annual_terms:
        low, high = (float(priced(sign * error).expected_loss) for sign in (-1, 1))
        error = float(np.clip(math.log(high / low) / 2, 1e-6, 2.9)) if low > 0 else error

    found = jax.device_get(blend(figures.annual_cost, drawn.expected_loss, cost, error, level))
    weight, most = float(found.credibility), float(terms_of(layer).layer.annual_limit)
    return dataclasses.replace(
        figures,
        credibility=weight,
        blended_cost=float(found.cost),
        blended_cost_interval=Interval(float(found.low), min(float(found.high), most)),
        blended_premium=(weight and weight * figures.loaded_premium) + (1 - weight) * premium,
        costs_disagree=bool(found.disagrees),
    )


def _from_exposure_alone(figures: LayerQuote, *ends: Quote) -> LayerQuote:
    """The figures are the profile's already. Their intervals come from its assumed error."""

    def around(figure: str) -> Interval:
        return Interval(*sorted(float(getattr(end, figure)) for end in ends))

    return dataclasses.replace(
        figures,
        annual_cost_interval=around("expected_loss"),
        premium_interval=around("premium"),
        loaded_premium_interval=around("loaded_premium"),
        credibility=0.0,
        blended_cost=figures.annual_cost,
        blended_cost_interval=around("expected_loss"),
        blended_premium=figures.loaded_premium,
    )
