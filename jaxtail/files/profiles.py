"""A risk profile from a file or a data frame: a row for each policy, or for each band."""

import dataclasses
import math
import re
from typing import Any

import numpy as np

from jaxtail.files.cells.spelling import (
    CURRENCY,
    folded,
    is_missing,
    is_number,
    possible_marks,
    read_number,
    tidy,
    typed_amount,
)
from jaxtail.files.cells.units import UNIT_NAMES, unit_named
from jaxtail.files.small_tables import Remarks, SmallTable, opened, plain_heading
from jaxtail.numerics.tables import row_list
from jaxtail.risk.exposure.profile import RiskProfile

# Each column's headings, as they are after `plain_heading`.
_HEADINGS = {
    "sum_insured": r"(avg |average |mean )?(sums? insured|si|tiv|insured value|pml|mpl|eml)",
    "premium": r"(total |gross |net |written |earned |subject |annual )*(premiums?|gnpi|gwp|epi)",
    "lower": r"(sum insured |si |band )?(lower|from|min|minimum)( bound| limit| end)?",
    "upper": r"(sum insured |si |band )?(upper|to|max|maximum)( bound| limit| end)?",
    "band": r"(sums? insured |si |tiv )?(bands?|range|bracket)",
    "risks": r"((number|no|nr|count) (of )?)?(risks|policies|locations)|count|number|(risk|policy) count",
    "total_sum_insured": r"(total|aggregate) (sums? insured|si|tiv|insured value)|tsi",
    "deductible": r"(avg |average )?(deductible|excess)",
    "curve": r"c|(exposure |swiss re )?curve",
    "loss_ratio": r"(expected )?loss ratio|e?lr",
}
_MOST_LOSS_RATIO = 5
# Beside sums insured of this size, a deductible below 1 is no amount.
_IN_FULL = 10_000
_NAMED_CURVES = {"y1": 1.5, "y2": 2.0, "y3": 3.0, "y4": 4.0, "lloyds": 5.0, "lloyd's": 5.0}

_UNITS = {"k": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6, "b": 1e9, "bn": 1e9}
_ABOVE = re.compile(r"(?:>=?|\u2265|over|above|from|more than) ?(.+)|(.+?) ?(?:\+|and (?:over|above|more)|or more|-)")
_BELOW = re.compile(r"(?:<=?|\u2264|under|below|up to|less than) ?(.+)")
_BETWEEN = re.compile(r"[\[(]?(?:from |> ?)?(.+?) ?(?:-|to|;|\.\.) ?(?:<=? ?)?(.+?)[\])]?")


@dataclasses.dataclass(frozen=True)
class ProfileTable:
    """`curves` and `loss_ratios` have NaN for a row without its own. `largest` is the most that any risk may be."""

    profile: RiskProfile
    curves: np.ndarray
    loss_ratios: np.ndarray
    largest: float


def read_profile(source: Any, decimal: str | None, remarks: Remarks) -> ProfileTable:
    if isinstance(source, RiskProfile):
        unknown = np.full(len(source.premium), np.nan)
        return ProfileTable(source, unknown, unknown, float(np.max(source.sum_insured)))
    with opened("profile", source, ["premium", "sum_insured", "sum insured", "band"], decimal, remarks) as table:
        return _read(table, decimal, table.notes)


def curve_named(text: Any) -> float:
    """The c of a Swiss Re curve, from "3", "c=3", "Y3" or "Lloyd's". NaN if it is none."""
    name = re.sub(r"^(swiss ?re )?(c ?=? ?(?=\d))?", "", folded(text))
    return _NAMED_CURVES.get(name, typed_amount(name.replace(",", ".")))


def _columns(table: SmallTable) -> dict[str, int]:
    layout, found = table.layout, {}
    for name, pattern in _HEADINGS.items():
        indices = [index for index, heading in enumerate(layout.names) if re.fullmatch(pattern, plain_heading(heading))]
        if len(indices) > 1:
            raise ValueError(f"the columns {layout.listing(indices)} could each be its {name}; keep one")
        if indices:
            found[name] = indices[0]
    if "band" not in found and "sum_insured" in found:
        first = layout.rows[0][found["sum_insured"]]
        if not is_number(first) and math.isnan(amount_of(folded(first), None)):
            found["band"] = found.pop("sum_insured")

    has_sizes = found.keys() & {"sum_insured", "band"} or found.keys() >= {"lower", "upper"}
    if "premium" not in found or not (has_sizes or found.keys() >= {"risks", "total_sum_insured"}):
        raise ValueError(
            f"it needs the columns 'premium', and 'sum_insured' or 'band' or 'lower' and 'upper'; "
            f"it has {layout.listing()}"
        )
    for index in found.values():
        # Cells such as "2.5m" say for themselves what they count in.
        is_plain = index < len(layout.rows[0]) and is_number(layout.rows[0][index])
        unit = layout.unit_of(index) if is_plain else unit_named(layout.names[index])
        if unit:
            raise ValueError(f"column {layout.label(index)} seems to count in {UNIT_NAMES[unit]}; give whole amounts")
    return found


def _read(table: SmallTable, decimal: str | None, notes: list[str]) -> ProfileTable:
    indices = _columns(table)
    absent = [name for name in ("deductible", "curve", "loss_ratio") if name not in indices]
    table.read(list(indices.values()), indices["premium"], absent)

    def refuse(is_faulty: np.ndarray, rule: str) -> None:
        if is_faulty.any():
            raise ValueError(f"{row_list(table.rows[is_faulty])}: {rule}")

    def amounts(name: str) -> np.ndarray:
        return np.full(len(table.rows), np.nan) if name not in indices else amounts_in(table, indices[name], decimal)

    lower, upper = (
        bands_in(table, indices["band"], decimal) if "band" in indices else (amounts("lower"), amounts("upper"))
    )
    premium, risks = amounts("premium"), amounts("risks")
    is_used = np.nan_to_num(premium) != 0
    refuse(np.isnan(premium) & (np.nan_to_num(risks, nan=1) > 0), "the premium is missing")
    refuse(premium < 0, "the premium is negative")
    if not is_used.all():
        notes.append(f"left out, with no premium: {row_list(table.rows[~is_used])}")
    refuse(is_used & (upper <= lower), "the band's upper end must lie above its lower end")

    sums = _average_sums(amounts("sum_insured"), amounts("total_sum_insured"), risks, lower, upper, notes)
    refuse(
        is_used & ~((sums > 0) & (sums < np.inf)),
        "it needs a sum insured, or both ends of its band, or risks and total_sum_insured",
    )
    refuse(is_used & ((sums < 0.99 * lower) | (sums > 1.01 * upper)), "the average sum insured lies outside its band")
    deductible = np.nan_to_num(_deductibles(table, indices.get("deductible"), sums, decimal))
    refuse(is_used & ~((deductible >= 0) & (deductible < sums)), "the deductible must lie below the sum insured")

    curves, loss_ratios = np.full((2, len(sums)), np.nan)
    if "curve" in indices:
        cells = table.cells(indices["curve"])
        curves = np.array([math.nan if is_missing(cell) else curve_named(cell) for cell in cells])
        refuse(
            np.isnan(curves) & ~np.array(list(map(is_missing, cells))), "the curve must be a c such as 3, or Y1 to Y4"
        )
    if "loss_ratio" in indices:
        loss_ratios = table.numbers(indices["loss_ratio"], most_share=_MOST_LOSS_RATIO)
        refuse(
            (loss_ratios <= 0) | (loss_ratios > _MOST_LOSS_RATIO), "the loss ratio must be a share, such as 0.6 or 60%"
        )

    is_banded = "band" in indices or "upper" in indices
    largest = np.max(np.where(np.isnan(upper), np.inf if is_banded else sums, upper)[is_used], initial=0)
    profile = RiskProfile(sums[is_used], premium[is_used], deductible[is_used])
    return ProfileTable(profile, curves[is_used], loss_ratios[is_used], float(largest))


def _deductibles(table: SmallTable, index: int | None, sums: np.ndarray, decimal: str | None) -> np.ndarray:
    """Each is an amount, or a share of the sum insured."""
    if index is None:
        return np.zeros(len(sums))
    is_share = np.array([tidy(cell).endswith("%") for cell in table.cells(index)])
    if is_share.any() or "%" in table.layout.names[index]:
        values = table.numbers(index, most_share=1, is_bound=True)
        return np.where(is_share | ~is_share.any(), values * sums, values)
    values = amounts_in(table, index, decimal)
    is_share = (values > 0) & (values < 1) & (np.nanmedian(sums) >= _IN_FULL)
    if is_share.any():
        table.notes.append(f"a deductible below 1 is a share of the sum insured: {row_list(table.rows[is_share])}")
    return np.where(is_share, values * sums, values)


def _average_sums(
    given: np.ndarray, total: np.ndarray, risks: np.ndarray, lower: np.ndarray, upper: np.ndarray, notes: list[str]
) -> np.ndarray:
    """A band's own average if it has one, and otherwise its middle."""
    risks = np.where(risks > 0, risks, np.nan)
    if np.any(given > 1.01 * upper) and np.isnan(total).all() and not np.isnan(risks).all():
        notes.append("the sum insured exceeds its band, so it was taken as the total of the band's risks")
        given, total = total, given
    elif np.any(risks > 1) and np.isnan(upper).all() and not np.isnan(given).all():
        notes.append("the sum insured was taken as that of one risk; if it is the total, call it total_sum_insured")
    average = np.where(np.isnan(given), total / risks, given)
    if np.any(np.isnan(average) & (upper < np.inf)):
        notes.append("bands without an average sum insured stand at their middle")
    return np.where(np.isnan(average), (lower + upper) / 2, average)


def amounts_in(table: SmallTable, index: int, decimal: str | None) -> np.ndarray:
    """They may be written as 2.5m."""
    cells = list(map(folded, table.cells(index)))
    if not any(re.search(rf"\d ?({'|'.join(_UNITS)})$", cell) for cell in cells):
        return table.numbers(index, is_bound=True)
    found = np.array([amount_of(cell, decimal) for cell in cells])
    for row, cell, value in zip(table.rows, cells, found, strict=True):
        if math.isnan(value) and not is_missing(cell) and cell not in ("inf", "unlimited"):
            raise ValueError(
                f"row {row}, column {table.layout.label(index)}: {cell[:60]!r} cannot be read as an amount"
            )
    return found


def amount_of(text: str, decimal: str | None) -> float:
    """NaN if it is none. In a band, three digits after a mark are thousands, unless a unit follows."""
    number, unit = _split_unit(text)
    readings = [read_number(number, mark)[0] for mark in possible_marks(decimal)]
    known = [value for value in readings if value is not None]
    return math.nan if not known else min(known) * unit if unit > 1 else max(known)


def _split_unit(text: str) -> tuple[str, float]:
    found = re.fullmatch(rf"(.*\d) ?({'|'.join(_UNITS)})\.?", CURRENCY.sub("", text).strip())
    return (found[1], _UNITS[found[2]]) if found else (text, 1.0)


def bands_in(table: SmallTable, index: int, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    ends = []
    for row, cell in zip(table.rows, table.cells(index), strict=True):
        ends.append(_ends_of(folded(cell), decimal))
        if any(map(math.isnan, ends[-1])):
            raise ValueError(f"row {row}: {tidy(cell)[:60]!r} is not a band, such as '1m - 2.5m' or 'over 10m'")
    lower, upper = np.array(ends).T

    # In "up to 1m, up to 5m" each band starts where the last one ended, and "over 1m, over 5m" likewise.
    starts = np.append(0, np.setdiff1d(upper, lower))
    stops = np.append(np.setdiff1d(lower, upper), np.inf)
    is_below = np.array([_BELOW.fullmatch(folded(cell)) is not None for cell in table.cells(index)])
    joined_lower = np.where(is_below, starts[np.maximum(np.searchsorted(starts, upper) - 1, 0)], lower)
    joined_upper = np.where(upper == np.inf, stops[np.searchsorted(stops, lower, "right")], upper)
    return joined_lower, joined_upper


def _ends_of(text: str, decimal: str | None) -> tuple[float, float]:
    if found := _BELOW.fullmatch(text):
        return 0, amount_of(found[1], decimal)
    if (found := _BETWEEN.fullmatch(text)) and not math.isnan(upper := amount_of(found[2], decimal)):
        lower, unit = amount_of(found[1], decimal), _split_unit(found[2])[1]
        # In "1 - 2.5m" the unit holds for both ends.
        return lower * unit if _split_unit(found[1])[1] == 1 and lower * unit < upper else lower, upper
    found = _ABOVE.fullmatch(text)
    return (amount_of(found[1] or found[2], decimal), math.inf) if found else (math.nan, math.nan)
