"""The side of a quote that comes from a risk profile."""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxtail.distributions.mbbefd import MBBEFD
from jaxtail.distributions.model import LossModel
from jaxtail.files.claims import Claims
from jaxtail.files.profiles import ProfileTable, curve_named, read_profile
from jaxtail.inference.fitting import fit
from jaxtail.jobs.display.cells import percent
from jaxtail.jobs.display.plain_data import NOT_IN_JSON
from jaxtail.jobs.quoting.models import Losses
from jaxtail.numerics.option_names import flag
from jaxtail.numerics.status import failed
from jaxtail.numerics.tables import amount
from jaxtail.risk.exposure.blending import EXPOSURE_ERROR
from jaxtail.risk.exposure.profile import RiskProfile

# The time of a price grows with the rows, so more policies than this are put into narrow bands.
_MOST_ROWS = 200


@dataclasses.dataclass(frozen=True)
class ExposureTerms:
    """The keywords of `jt.quote` for exposure rating."""

    profile: Any
    curve: Any
    loss_ratio: Any
    exposure_error: Any

    def refuse_without_profile(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                raise ValueError(f"{flag(name)} needs --profile, the table of sums insured and premiums")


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
    losses: Losses = dataclasses.field(metadata=NOT_IN_JSON, repr=False)

    @property
    def in_words(self) -> str:
        return (
            f"Exposure: a profile of {self.rows:,} rows with a premium of {amount(self.premium)}, at a loss ratio of "
            f"{percent(round(self.loss_ratio, 4))}, by {self.curve}"
        )

    @property
    def error_in_words(self) -> str:
        errors = " and ".join(map(percent, self.errors if len(set(self.errors)) > 1 else self.errors[:1]))
        return f"The cost from exposure is assumed to have an error of {errors}, a judgement set by --exposure-error."


def exposure_rating(
    terms: ExposureTerms,
    layers: int,
    claims: Claims | None,
    decimal: str | None,
    subject_premium: float | None,
    notes: list[str],
) -> ExposureRating:
    table = read_profile(terms.profile, decimal, notes)
    loss_ratio = _own_or_given(table.loss_ratios, terms.loss_ratio, "--loss-ratio", "such as 60%", notes)
    curve, in_words = _curve(table, terms.curve, claims, notes)

    profile, total = table.profile, float(np.sum(table.profile.premium))
    if subject_premium is not None and not math.isclose(subject_premium, total):
        notes.append(
            f"the profile's premium of {amount(total)} was scaled to that of --premium, {amount(subject_premium)}"
        )
        profile, total = (
            dataclasses.replace(profile, premium=profile.premium * subject_premium / total),
            subject_premium,
        )
    mean_loss_ratio = float(np.sum(profile.premium * np.asarray(loss_ratio)) / total)
    short, curve, loss_ratio = _in_narrow_bands(profile, curve, loss_ratio, notes)
    return ExposureRating(
        rows=len(profile.premium),
        premium=total,
        loss_ratio=mean_loss_ratio,
        curve=in_words,
        errors=_errors(terms.exposure_error, layers),
        largest=table.largest,
        highest_payment=float(np.max(profile.sum_insured - profile.deductible)),
        losses=Losses(*short.model(curve, loss_ratio)),
    )


def _own_or_given(own: np.ndarray, given: Any, option: str, example: str, notes: list[str]) -> Any:
    """A row's own figure goes before the option's."""
    is_missing = np.isnan(own)
    if given is None and is_missing.any():
        raise ValueError(f"--profile needs {option}, {example}, unless each of its rows has one")
    if given is not None and not is_missing.any():
        notes.append(f"{option} is not used, as each row of the profile has its own")
    if is_missing.all():
        return given
    if not (given is None or isinstance(given, int | float)):
        raise ValueError(f"some rows of --profile have their own figure, so {option} must be one number")
    return np.where(is_missing, np.nan if given is None else given, own)


def _curve(table: ProfileTable, given: Any, claims: Claims | None, notes: list[str]) -> tuple[Any, str]:
    if isinstance(given, str) and given == "fit":
        given = _fitted_curve(claims, notes)
    elif isinstance(given, str):
        if math.isnan(curve_named(given)):
            raise ValueError(
                f"--curve must be the c of a Swiss Re curve, such as 3, or Y1 to Y4, or fit; got {given!r}"
            )
        given = curve_named(given)
    curve = _own_or_given(table.curves, given, "--curve", "such as 3", notes)
    if isinstance(curve, int | float):
        return curve, f"the Swiss Re curve c = {curve:g}"
    if isinstance(curve, MBBEFD) and not curve._shape:
        return curve, f"the curve {curve!r}"
    return curve, "each row's own curve" if isinstance(
        curve, list | tuple | np.ndarray
    ) or curve._shape else "the given curve"


def _fitted_curve(claims: Claims | None, notes: list[str]) -> Any:
    if claims is None or claims.sum_insured is None:
        raise ValueError("--curve fit needs a listing with --sum-insured, each claim's own")
    sums = claims.sum_insured
    is_used = (claims.losses > 0) & ~np.isnan(sums)
    shares = np.minimum(claims.losses / sums, 1)
    lowest = None if claims.truncated_below is None else np.clip(claims.truncated_below / sums, 0, 1 - 1e-6)
    censored = None if claims.censored is None else claims.censored & (shares < 1)
    found = fit(MBBEFD, shares, truncated_below=lowest, censored=censored, where=is_used)
    if failed(int(found.status)):
        raise ValueError(f"--curve fit found no curve: {found.message}")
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
        raise ValueError("--exposure-error must be a positive share such as 40%, once or for each layer")
    return errors * (layers // len(errors))
