"""The losses of a table: one column, the sum of several, or the latest of a column for each valuation."""

import numpy as np

from jaxtail.files.columns import Numbers


class Losses:
    def __init__(self, parts: list[Numbers], is_wide: bool, delimiter: str | None) -> None:
        self.parts, self.is_wide, self.delimiter = parts, is_wide, delimiter

    def so_far(self) -> tuple[np.ndarray, np.ndarray]:
        """The values by the likelier decimal mark, and where it fails."""
        values, is_unreadable = zip(*(part.so_far() for part in self.parts), strict=True)
        return self.combined(np.array(values)), np.any(is_unreadable, 0)

    def of_parts(self, kept: np.ndarray, notes: list[str]) -> np.ndarray:
        """A row for each part, with NaN where a cell is empty. Faults in rows that are not `kept` do not count."""
        return np.array([part.settle(kept, self.delimiter, notes) for part in self.parts])

    def combined(self, parts: np.ndarray) -> np.ndarray:
        """NaN where every part is empty."""
        is_given = ~np.isnan(parts)
        if self.is_wide:
            return parts[len(parts) - 1 - np.argmax(is_given[::-1], 0), np.arange(parts.shape[1])]
        return np.where(is_given.any(0), np.nansum(parts, 0), np.nan)
