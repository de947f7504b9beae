"""What was read, before any check of it."""

import dataclasses
from typing import Any

import numpy as np

from jaxtail.sample.timing.times import Times


@dataclasses.dataclass
class Records:
    """One entry for each row that holds a claim or a part of one, in the file's order.

    Attributes:
        rows: Each claim's row in the file, counted from 1.
        amounts: The columns among `AMOUNTS` that were named, with NaN where a cell is empty.
        valued: The dates of the valuations, or the claims' ages at them.
        claim_numbers: Each row's place among the `claim_names`.
        left_out: How many rows were not claims, by cause.
    """

    losses: np.ndarray
    rows: np.ndarray
    censored: np.ndarray | None = None
    column: str | None = None
    column_number: int | None = None
    amounts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    times: Times | None = None
    is_open: np.ndarray | None = None
    valued: Any = None
    claim_numbers: np.ndarray | None = None
    claim_names: list[str] = dataclasses.field(default_factory=list)
    groups: np.ndarray | None = None
    left_out: dict[str, int] = dataclasses.field(
        default_factory=lambda: {"above_table": 0, "blank": 0, "missing": 0, "totals": 0}
    )
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def take(self, positions: np.ndarray) -> "Records":
        taken: dict[str, Any] = {
            name: column[positions] for name, column in vars(self).items() if isinstance(column, np.ndarray | Times)
        }
        amounts = {name: column[positions] for name, column in self.amounts.items()}
        return dataclasses.replace(self, **taken, amounts=amounts)


def row_list(rows: np.ndarray) -> str:
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"
