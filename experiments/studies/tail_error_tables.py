"""Tables 5.1 to 5.6 and the threshold curves, from the replicates of `tail_errors`."""

import itertools

import numpy as np

from experiments.report import Report
from experiments.run import Arrays
from experiments.tables import cell, mean_and_error, printed_figures

_COLUMNS = ("KMCE, CML", "KMCE, ML", "KMCE, g-and-h", "CML", "ML", "g-and-h", "GPD")
# For the tail and for the whole axis, and each delta.
_UNITS = np.array([[1e-9, 1e-4, 1], [1e-6, 1e-3, 1]])
_MOST_FAILED = 0.05


def _curve(replicates: np.ndarray) -> np.ndarray:
    """The mean error, at the thresholds at which nearly every fit exists."""
    return np.where(np.isnan(replicates).mean(0) <= _MOST_FAILED, mean_and_error(replicates)[0], np.inf)


def _at_best_thresholds(results: Arrays, fixed: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Replicates by law, column, range and delta; and the best thresholds of (5.9), for CML and for the GPD.

    The parametric CML takes the threshold `fixed`, if there is one.
    """
    best = np.stack([_curve(results["cml"][..., 0, 0, :]).argmin(1), _curve(results["gpd"][..., 0, :]).argmin(1)])
    cml = np.take_along_axis(results["cml"], best[0][None, :, None, None, None], 2)[:, :, 0]
    if fixed is not None:
        cml[:, :, 1] = results["cml"][:, :, fixed, 1]
    gpd = np.take_along_axis(results["gpd"], best[1][None, :, None, None], 2)
    models = np.stack([cml, results["ml"], results["gh"]], 3)
    return np.concatenate([models.reshape(*gpd.shape[:2], 6, 2, 3), gpd], 2), best


def best_thresholds(thresholds: list[float], results: Arrays) -> np.ndarray:
    """For CML and for the GPD, each law's at delta = 1."""
    return np.array(thresholds)[_at_best_thresholds(results)[1][..., 1]]


def write(
    report: Report, laws: list[str], thresholds: list[float], by_size: dict[int, Arrays], parametric: float
) -> None:
    fixed = int(np.argmin(abs(np.array(thresholds) - parametric))) if parametric else None
    chosen = (_at_best_thresholds(results, fixed) for results in by_size.values())
    replicates, best = (np.stack(part, 2) for part in zip(*chosen, strict=True))
    (mean, error), table = mean_and_error(replicates / _UNITS), printed_figures("tail_errors")
    printed = np.full_like(mean, np.nan)
    cases = list(itertools.product(enumerate(laws), enumerate(by_size)))
    for whole, delta in itertools.product(range(2), range(3)):
        number, columns, rows = f"5.{3 * whole + delta + 1}", _COLUMNS[: 7 - whole], []
        for (i, law), (j, n) in cases:
            at = i, j, slice(len(columns)), whole, delta
            printed[at] = [table[number, law, str(n), column] / _UNITS[whole, delta] for column in columns]
            rows.append([law, n, *map(cell, mean[at], error[at], printed[at])])
            for side, name in enumerate(() if whole else ("t", "v")):
                rows[-1].append(f"{thresholds[best[side, i, j, delta]]:g} ({table[number, law, str(n), name]:g})")
        where = "the whole axis" if whole else "the tail"
        title = f"Table {number}: {where}, delta = {delta}, in units of {_UNITS[whole, delta]:g}"
        title += f" ({np.isnan(replicates[..., : len(columns), whole, delta]).sum()} fits failed)"
        report.table(f"table_{number}", title, ["Law", "n", *columns, *["CML at", "GPD at"] * (1 - whole)], rows)
        part = ..., whole, delta
        report.reproduces(f"Table {number}", mean[part], error[part], printed[part], 0.25)
    for column, name in enumerate(_COLUMNS):
        own = np.s_[:, :, column]
        report.reproduces(f"Tables 5.1 to 5.6, {name}", mean[own], error[own], printed[own], 0.25)
    _claims(report, mean)
    _curves(report, laws, thresholds, by_size)


def _claims(report: Report, mean: np.ndarray) -> None:
    cml, ml, gh, *starts, gpd = np.moveaxis(mean[..., 0, :], 2, 0)
    report.claim("In the tail the KMCE with CML beats the GPD, for delta = 0 and 1", (cml < gpd)[..., :2], "cells")
    report.claim("It does so for delta = 2 on heavy tails", (cml < gpd)[1:, :, 2], "cells")
    report.claim("It beats the KMCE with ML", cml < ml, "cells")
    report.claim("It beats the three parametric fits", [cml < start for start in starts], "cells")
    report.claim("It beats the corrected g-and-h for delta = 2", (cml < gh)[..., 2], "cells")
    whole = mean[..., 1, :]
    report.claim(
        "On the whole axis ML beats CML, for delta = 0 and 1", (whole[:, :, 1] < whole[:, :, 0])[..., :2], "cells"
    )
    report.claim("There the kernel improves on its start", whole[:, :, :3] < whole[:, :, 3:6], "cells")


def _curves(report: Report, laws: list[str], thresholds: list[float], by_size: dict[int, Arrays]) -> None:
    sizes, flatter = sorted({list(by_size)[min(1, len(by_size) - 1)], max(by_size)}), []
    with report.figure(
        "thresholds", "Tail error by threshold: KMCE with CML (solid) and GPD (dashed)", len(sizes), 3
    ) as grid:
        for (j, n), delta, (i, law) in itertools.product(enumerate(sizes), range(3), enumerate(laws)):
            cml, gpd = _curve(by_size[n]["cml"][:, i, :, 0, 0, delta]), _curve(by_size[n]["gpd"][:, i, :, 0, delta])
            grid[j, delta].semilogy(thresholds, cml, f"C{i}", label=law)
            grid[j, delta].semilogy(thresholds[: len(gpd)], gpd, f"C{i}--")
            grid[j, delta].set(title=f"n = {n}, delta = {delta}", xlabel="threshold, as a quantile")
            flatter.append(np.median(cml[: len(gpd)]) * gpd.min() < np.median(gpd) * cml.min())
    report.claim("The threshold matters less to CML than to the GPD (median over least error)", flatter, "curves")


def write_bounds(report: Report, laws: list[str], n: int, by_bound: dict[float, Arrays], unit: str) -> None:
    table, rows = printed_figures("tail_errors"), []
    for (i, law), (max_c, results) in itertools.product(enumerate(laws), by_bound.items()):
        mean, error = mean_and_error(_at_best_thresholds(results)[0][:, i, 0, 0] / _UNITS[0])
        printed = [table[f"5.{delta + 1}", law, str(n), _COLUMNS[0]] for delta in range(3)] / _UNITS[0]
        rows.append([law, f"{max_c:g}", *map(cell, mean, error, printed)])
    header = ["Law", f"Bound, in {unit}s", *(f"delta = {delta}" for delta in range(3))]
    report.table("bounds", f"The KMCE with CML by the bound on c, at n = {n}, in the units above", header, rows)
