"""`jt.price` for the default model, in NumPy: the same quote, without the seconds that compiling it takes.

P(total > x) depends on the payments up to x alone. So each amount that matters gets an even grid that just spans it.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxtail.app.quote.pieces import Pieces
from jaxtail.risk.treaty.layer import Layer, alpha_within
from jaxtail.risk.treaty.quote import Pricing

# The cells of a year's grids: for the estimate, and for a replicate, which needs fewer digits.
CELLS, CELLS_OF_A_REPLICATE = 8192, 512
_TILT = 10.0


class _Grid(NamedTuple):
    """The mean of P(total > x) over each cell."""

    step: float
    survival: np.ndarray

    def integral(self, x: float, power: int = 0) -> float:
        """Of t^power P(total > t), from 0 to x."""
        edges = np.minimum(self.step * np.arange(len(self.survival) + 1), x)
        return float(np.diff(edges ** (power + 1)) @ self.survival) / (power + 1)

    def beside(self, x: float, side: int) -> float:
        """P(total > x) from above (side 1) or below, clear of the cells over which an atom at x is spread."""
        near, far = np.interp(
            x / self.step + side * np.array([3, 6]) - 0.5, np.arange(len(self.survival)), self.survival
        )
        return min(max(2 * near - far, 0), 1)

    def exceeded(self, p: float) -> float:
        cell = int(np.argmax(self.survival <= p))
        before = self.survival[cell - 1] if cell else 1.0
        return self.step * max(cell + 0.5 - (p - self.survival[cell]) / (before - self.survival[cell]), 0)


class _Year:
    """The total of a layer's payments."""

    def __init__(self, losses: Pieces, layer: Layer, dispersion: float, cells: int) -> None:
        self.start, self.width, self.dispersion = layer.attachment, layer.width, dispersion
        self.losses, top = losses.from_amount(self.start), self.start + self.width
        self.paying, self.full = float(self.losses.above(self.start)), float(self.losses.above(top * (1 - 1e-15)))
        self.full *= self.width < math.inf
        self.mean = float(self.losses.integral(self.start, top))
        self.cells = max(cells, 2 ** min(math.ceil(math.log2(cells / 8 * self.paying**0.75 + 1)), 21))

    def any_of(self, expected: np.ndarray | float) -> np.ndarray:
        """P(a year has a loss of a kind that is expected so often): one less the count's generating function."""
        return -np.expm1(-np.log1p(self.dispersion * expected) / self.dispersion if self.dispersion else -expected)

    def bound(self, p: float) -> float:
        """A total that is exceeded less often than p, as a rule."""
        largest, rare = (
            min(self.losses.reaching(rate), self.start + self.width) - self.start
            for rate in (min(1, self.paying / 2), min(p / 2, self.paying / 2))
        )
        bulk = float(self.losses.integral(self.start, self.start + rare))
        return (
            rare
            + bulk * (1.2 - self.dispersion * math.log(p))
            + math.sqrt(-math.log(p) * bulk * largest * 3)
            - largest * math.log(p) / 4
        )

    def grid(self, span: float) -> _Grid:
        """The width is a whole number of cells where it can be, so that exhausted layers stay sharp."""
        step = span / (self.cells - 8)
        step = self.width / math.floor(self.width / step) if step <= self.width < span else step
        edges = self.start + np.minimum(step * np.arange(self.cells + 1), self.width)
        damping = np.exp(-_TILT * np.arange(self.cells) / self.cells)
        one_minus_z = -np.expm1(-(_TILT + 1j * np.pi * np.arange(self.cells + 1)) / self.cells)
        payments = np.fft.rfft(np.diff(self.losses.integral(self.start, edges)) / step * damping, 2 * self.cells)
        return _Grid(step, np.fft.irfft(self.any_of(one_minus_z * payments) / one_minus_z)[: self.cells] / damping)

    def quantile(self, q: float) -> tuple[float, float]:
        """The value at risk, and the integral of P(total > x) up to it."""
        if self.any_of(self.paying) <= 1 - q:
            return 0.0, 0.0
        grid = self.grid(span := self.bound(1 - q))
        for _ in range(60):
            value = grid.exceeded(1 - q)
            if grid.survival[-1] <= 1 - q and value > span / 4:
                break
            grid = self.grid(span := 3 * span if grid.survival[-1] > 1 - q else 1.5 * (value + 2 * grid.step))
        layers = round(value / self.width) * self.width if self.width < math.inf else 0.0
        value = layers if abs(value - layers) <= grid.step / 2 else value
        return value, grid.integral(value)

    def square(self) -> float:
        """E[total^2]."""
        if self.mean == math.inf:
            return math.inf
        payments = 2 * (float(self.losses.integral(self.start, self.start + self.width, 1)) - self.start * self.mean)
        return payments + (1 + self.dispersion) * self.mean**2


def quote(losses: Pieces, layer: Layer, dispersion: float, pricing: Pricing, cells: int) -> dict[str, float]:
    """The figures of a `Quote`, except for the cost per loss."""
    year, start, cover = _Year(losses, layer, dispersion, cells), layer.annual_deductible, float(layer.cover)
    end = start + cover if year.paying and start + cover < 3 * year.bound(1e-10) else math.inf
    at_end = year.grid(end) if end < math.inf else None
    at_start = None if not (start and year.paying) else at_end if end < 8 * start else year.grid(start)
    rates = np.zeros(0) if layer.reinstatements is None else layer.reinstatements

    def up_to(x: float, power: int = 0) -> float:
        """The integral of t^power P(total > t) from 0 to the start, or to a point at least a width above it."""
        if x == math.inf:
            return year.square() / 2 if power else year.mean
        if x == start or not year.paying:
            return at_start.integral(x, power) if at_start else 0.0
        return (at_end or year.grid(x)).integral(x, power)

    deducted, reached = up_to(start), up_to(end)
    expected = max(reached - deducted, 0)
    square = 2 * (up_to(end, 1) - up_to(start, 1) - start * expected) if expected < math.inf else math.inf
    sd = math.sqrt(max(square - expected**2, 0)) if square < math.inf else math.inf
    bought = (
        [up_to(start + min(done * layer.width, max(cover - layer.width, 0))) for done in range(len(rates) + 1)]
        if rates.any()
        else []
    )
    premiums = 1 + (rates @ np.diff(bought) / layer.width if bought else 0)
    loaded = ((1 + pricing.loading) * expected + (pricing.sd_loading and pricing.sd_loading * sd)) / premiums
    var, below = year.quantile(pricing.q)
    beyond = 0 if var >= start + cover else reached - (below if var > start else deducted)
    return {
        "expected_loss": expected,
        "sd": sd,
        "premium": expected / premiums,
        "loaded_premium": loaded,
        "rate_on_line": loaded / layer.width if layer.width < math.inf else 0.0,
        "attachment_probability": at_start.beside(start, 1) if at_start else float(year.any_of(year.paying)),
        "exhaustion_probability": at_end.beside(end, -1) if at_end else 0.0,
        "full_loss_probability": float(year.any_of(year.full)),
        "var": float(layer.paid(var)),
        "tvar": float(layer.paid(var)) + max(beyond, 0) / (1 - pricing.q),
        "frequency": year.paying,
        "alpha": float(alpha_within(layer, year.paying, year.full, year.mean)),
        "annual_total": year.mean,
    }
