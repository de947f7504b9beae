"""The side of a quote that comes from a risk profile, and its blend with experience."""

import dataclasses
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any

import jax
import numpy as np

from jaxtail import plot
from jaxtail.distributions.mbbefd import MBBEFD
from jaxtail.distributions.model import LossModel
from jaxtail.files.profiles import ProfileTable, curve_named, read_profile
from jaxtail.files.reading import Tabulated
from jaxtail.files.small_tables import Remarks
from jaxtail.jobs.display.cells import Cell, Figure, Interval, Table, percent, span
from jaxtail.jobs.display.plain_data import NOT_IN_JSON
from jaxtail.jobs.quoting.fitted_curve import BandCheck, Shares, check_curve, curve_warnings, fitted_curve, shares_of
from jaxtail.jobs.quoting.layer_quote import LayerQuote, subject_premium_of
from jaxtail.jobs.quoting.models import Model, YearOfLosses
from jaxtail.jobs.quoting.treaty import PriceTerms, Treaty
from jaxtail.numerics.checks import Column
from jaxtail.numerics.options import Kind, Option
from jaxtail.numerics.tables import amount
from jaxtail.risk.exposure.blending import EXPOSURE_ERROR, blend
from jaxtail.risk.exposure.profile import RiskProfile
from jaxtail.risk.rating.history import Experience
from jaxtail.risk.treaty.price import price
from jaxtail.risk.treaty.quote import Quote, terms_of
from jaxtail.sample.claims import Claims

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The time of a price grows with the rows, so more policies than this are put into narrow bands.
_MOST_ROWS = 200
_ROWS_SHOWN, _CURVES_DRAWN = 12, 6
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
        risks: The profile, at the premium that is priced.
        loss_ratios: Of each of its rows.
        curves: One for all rows or one for each, as `RiskProfile.model` takes them.
        shares: The claims that have a sum insured, if any has.
        checks: A fitted curve beside the claims: all of them, and then each band of sums insured.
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
    warnings: list[str] = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    risks: RiskProfile = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    loss_ratios: np.ndarray = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    curves: Any = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    shares: Shares | None = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    checks: list[BandCheck] = dataclasses.field(metadata=NOT_IN_JSON, repr=False)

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

    def profile_table(self) -> Table:
        """From the smallest risks to the largest. A long profile is put into bands."""
        risks, names = self.risks, np.array(_curve_names(self.curves, self.rows))
        has_deductibles, has_own_curves = bool(np.any(risks.deductible)), len(set(names)) > 1
        header: list[Cell] = ["Sum insured", "Premium", "Share of premium", "Loss ratio"]
        table = [header + ["Deductible"] * has_deductibles + ["Curve"] * has_own_curves]

        for band in _rows_shown(risks):
            premium, curves = float(risks.premium[band].sum()), np.unique(names[band]).tolist()
            weights = risks.premium[band] if premium else None
            row: list[Cell] = [
                _from_to(risks.sum_insured[band]),
                Figure(premium),
                Figure(premium / self.premium, "share"),
                Figure(float(np.average(self.loss_ratios[band], weights=weights)), "share"),
            ]
            if has_deductibles:
                row.append(_from_to(risks.deductible[band]))
            if has_own_curves:
                row.append(", ".join(curves) if len(curves) <= 3 else f"{len(curves):,} curves")
            table.append(row)
        return table

    def curve_check_table(self) -> Table | None:
        """The large losses that a fitted curve expects, beside those of the claims. None for any other curve."""
        if not self.checks:
            return None
        header: list[Cell] = ["Sum insured", "Claims", "Large: above", "Large claims", "By the curve"]
        table = [[*header, "Their excess", "Excess by the curve", "Differs"]]
        for check in self.checks:
            table.append(
                [
                    "All" if check.band is None else span(check.band),
                    Figure(check.claims, "count"),
                    Figure(check.attachment),
                    Figure(check.observed.claims, "count"),
                    Figure(check.expected.claims, "count"),
                    Figure(check.observed.excess),
                    Figure(check.expected.excess),
                    "yes" if check.differs else "no",
                ]
            )
        return table

    def draw_curve(self, ax: "Axes") -> None:
        """The curves with the most premium, and the claims' own if they show one."""
        names, first_rows, of_rows = np.unique(_curve_names(self.curves, self.rows), True, True)
        drawn = np.sort(np.argsort(-np.bincount(of_rows, self.risks.premium))[:_CURVES_DRAWN])
        models = {str(names[place]): _curve_of_row(self.curves, self.rows, first_rows[place]) for place in drawn}
        if self.checks:
            models = {"fitted curve": _curve_of_row(self.curves, self.rows, 0)}

        plot.exposure_curves(None if self.shares is None else self.shares.for_own_curve(), models, ax)
        if len(drawn) < len(names):
            ax.set_title(f"Exposure curves: the {len(drawn)} of {len(names):,} with the most premium")


def _rows_shown(risks: RiskProfile) -> list[np.ndarray]:
    """The profile's rows in each row of its table. The bands of a long one are equally wide in logarithms."""
    logs = np.log(risks.sum_insured)
    if len(logs) <= _ROWS_SHOWN:
        return list(np.argsort(logs, kind="stable")[:, None])
    bands = np.digitize(logs, np.linspace(logs.min(), logs.max(), _ROWS_SHOWN + 1)[1:-1])
    return [np.flatnonzero(bands == band) for band in np.unique(bands)]


def _from_to(amounts: np.ndarray) -> str:
    least, most = float(amounts.min()), float(amounts.max())
    return amount(least) if least == most else span((least, most))


def _curve_names(curves: Any, rows: int) -> list[str]:
    """One for each row. A model has no name, and so is known by the first row that has it."""
    if isinstance(curves, LossModel):
        return [f"that of row {row + 1}" for row in range(rows)] if curves._shape else ["given curve"] * rows
    names, first_rows = [], dict[int, int]()
    for row, own in enumerate(curves if isinstance(curves, list | tuple) else np.broadcast_to(curves, rows)):
        if isinstance(own, LossModel):
            names.append(f"that of row {first_rows.setdefault(id(own), row) + 1}")
        else:
            names.append(f"Swiss Re c = {own:g}")
    return names


def _curve_of_row(curves: Any, rows: int, row: int) -> LossModel:
    if isinstance(curves, LossModel):
        return jax.tree.map(lambda leaf: np.broadcast_to(leaf, rows)[row], curves) if curves._shape else curves
    own = curves[row] if isinstance(curves, list | tuple) else np.broadcast_to(curves, rows)[row]
    return own if isinstance(own, LossModel) else MBBEFD.swiss_re(own)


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
    remarks = Remarks()
    table, subject_premium = read_profile(profile, claims._origin.options.decimal, remarks), subject_premium_of(history)
    notes, warnings = remarks.notes, remarks.warnings
    loss_ratio = _own_or_given(table.loss_ratios, loss_ratio, Option("loss_ratio").name, "such as 60%", notes)
    shares = shares_of(claims, history)
    checks = []
    if isinstance(curve, str) and curve == "fit":
        if shares is None:
            raise ValueError(f"{Option('curve', 'fit')} needs a listing with {Option('sum_insured')}, each claim's own")
        curve = fitted_curve(shares, notes)
        if np.isnan(table.curves).all():
            checks = check_curve(curve, shares)
            warnings += curve_warnings(shares, checks)
    curves, in_words = _curve(table, curve, notes)

    risks, total = table.profile, float(np.sum(table.profile.premium))
    if subject_premium is not None and not math.isclose(subject_premium, total):
        notes.append(
            f"the profile's premium of {amount(total)} was scaled to that of {Option('premium')}, "
            f"{amount(subject_premium)}"
        )
        risks = dataclasses.replace(risks, premium=risks.premium * subject_premium / total)
        total = subject_premium
    mean_loss_ratio = float(np.sum(risks.premium * np.asarray(loss_ratio)) / total)
    short, short_curves, short_loss_ratios = _in_narrow_bands(risks, curves, loss_ratio, notes)
    return ExposureRating(
        rows=len(risks.premium),
        premium=total,
        loss_ratio=mean_loss_ratio,
        curve=in_words,
        errors=_errors(exposure_error, layers),
        largest=table.largest,
        highest_payment=float(np.max(risks.sum_insured - risks.deductible)),
        losses=YearOfLosses(*short.model(short_curves, short_loss_ratios)),
        notes=notes,
        warnings=warnings,
        risks=risks,
        loss_ratios=np.broadcast_to(loss_ratio, len(risks.premium)),
        curves=curves,
        shares=shares,
        checks=checks,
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


def _curve(table: ProfileTable, given: Any, notes: list[str]) -> tuple[Any, str]:
    if isinstance(given, str):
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
