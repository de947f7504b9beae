"""The development of a listing with valuations, as a quote shows it."""

import dataclasses
import math

import numpy as np

from jaxtail.jobs.display.cells import Cell, Figure, FigureKind, Table
from jaxtail.jobs.display.plain_data import Columns
from jaxtail.numerics.tables import amount
from jaxtail.risk.development.result import Development


@dataclasses.dataclass(frozen=True)
class DevelopmentFigures:
    """Those of a `jt.Development`. A triangle has a row for each year, and any other list an entry for each age."""

    valued: int
    years: list[int]
    incurred: list[list[float]]
    factors: list[float]
    steps: list[int]
    closing: list[float]
    large: float
    counts: list[list[float]]
    count_factors: list[float]
    open_at_end: float
    tail_factor: float

    @classmethod
    def of(cls, developed: Development, tail_factor: float | None) -> "DevelopmentFigures":
        return cls(
            valued=developed.valued,
            years=developed.years.tolist(),
            incurred=developed.triangle.tolist(),
            factors=[*developed.factors.tolist(), math.nan],
            steps=developed.steps.tolist(),
            closing=np.where(developed.steps > 0, developed.closing, np.nan).tolist(),
            large=float(developed.large),
            counts=developed.counts.tolist(),
            count_factors=developed.count_factors.tolist(),
            open_at_end=float(developed.open_at_end),
            tail_factor=1.0 if tail_factor is None else float(tail_factor),
        )

    def columns(self) -> dict[str, Columns]:
        ages = np.arange(len(self.steps)) + 1
        by_age = {
            "factor": self.factors,
            "steps": self.steps,
            "closing": self.closing,
            "count_factor": self.count_factors,
        }
        cells = {"year": np.repeat(self.years, len(ages)), "age": np.tile(ages, len(self.years))}
        cells |= {"incurred": np.ravel(self.incurred), "large_claims": np.ravel(self.counts)}
        return {
            "development": {"age": ages} | {name: np.array(column) for name, column in by_age.items()},
            "triangles": {name: column[~np.isnan(cells["incurred"])] for name, column in cells.items()},
        }

    def tables(self) -> dict[str, Table]:
        """By their titles."""
        of_amounts: Table = [
            ["Mean factor to the next age", *_cells(self.factors, "factor")],
            ["Steps of open claims", *self.steps[:-1], ""],
            ["Share of them that closed", *_cells(self.closing, "share")],
        ]
        of_counts: Table = [["Factor to the ultimate", *_cells(self.count_factors, "factor")]]
        return {
            "Incurred, by year and age": [*self._triangle(self.incurred, "amount"), *of_amounts],
            f"Claims listed so far that are expected to end at {amount(self.large)} or more": [
                *self._triangle(self.counts, "count"),
                *of_counts,
            ],
        }

    def _triangle(self, rows: list[list[float]], kind: FigureKind) -> Table:
        heading: list[Cell] = ["Year", *range(1, len(self.steps) + 1)]
        body: Table = [[year, *_cells(row, kind)] for year, row in zip(self.years, rows, strict=True)]
        return [heading, *body]

    @property
    def in_words(self) -> str:
        return (
            "Each open claim is projected by the steps of claims of like age and size, and not by the mean factors. "
            f"In that projection {self.open_at_end:.0%} of their amount is still open at the oldest age, "
            f"{len(self.steps)}, and takes a tail factor of {self.tail_factor:g}."
        )


def _cells(values: list[float], kind: FigureKind) -> list[Cell]:
    return ["" if math.isnan(value) else Figure(value, kind) for value in values]
