"""The default model's losses as pieces of power laws, in NumPy."""

from typing import Any, NamedTuple

import numpy as np


class Pieces(NamedTuple):
    """From each knot to the next, the losses a year above x are height * (x / knot)^-alpha. The last has no end.

    Where the claims stand for themselves alpha is 0. The first knot is 0.
    """

    knots: np.ndarray
    heights: np.ndarray
    alphas: np.ndarray

    def _locate(self, x: Any) -> tuple[Any, Any]:
        """The piece of each point, and log(x / its knot) if it is not level."""
        piece = np.searchsorted(self.knots, x, side="right") - 1
        falls = self.alphas[piece] > 0
        return piece, np.log(np.where(falls, x, 1) / np.where(falls, self.knots[piece], 1))

    def above(self, x: Any) -> Any:
        piece, span = self._locate(x)
        return self.heights[piece] * np.exp(-self.alphas[piece] * span)

    def reaching(self, rate: float) -> float:
        """The amount that no more than so many losses a year exceed."""
        piece = max(int(np.searchsorted(-self.heights, -rate)) - 1, 0)
        end = np.append(self.knots, np.inf)[piece + 1]
        if self.heights[piece] <= rate:
            return 0.0
        return (
            min(end, self.knots[piece] * (self.heights[piece] / rate) ** (1 / self.alphas[piece]))
            if self.alphas[piece]
            else end
        )

    def integral(self, start: float, ends: Any, power: int = 0) -> Any:
        """Of x^power times `above`, from `start` to each of the ends, which may be inf."""
        pieces = self.from_amount(start)
        whole = pieces._within(np.arange(1, len(pieces.knots) - 1), pieces.knots[2:], power)
        piece = np.maximum(np.searchsorted(pieces.knots, ends, side="right") - 1, 1)
        return np.append(0, np.cumsum(whole))[piece - 1] + pieces._within(piece, ends, power)

    def _within(self, piece: Any, x: Any, power: int) -> Any:
        knot, alpha, height = self.knots[piece], self.alphas[piece], self.heights[piece]
        with np.errstate(all="ignore"):
            growth = np.where(alpha == power + 1, 1e-12, power + 1 - alpha)
            falling = knot ** (power + 1) * np.expm1(growth * np.log(x / knot)) / growth
            return np.where(
                height > 0,
                height * np.where(alpha > 0, falling, (x ** (power + 1) - knot ** (power + 1)) / (power + 1)),
                0,
            )

    def from_amount(self, amount: float) -> "Pieces":
        """The same from an amount on, with a knot there, and level below it."""
        first, height = int(np.searchsorted(self.knots, amount, side="right")), self.above(amount)
        heads = (0, amount), (height, height), (0, self.alphas[first - 1])
        return Pieces(*(np.concatenate([head, column[first:]]) for head, column in zip(heads, self, strict=True)))

    def capped(self, limits: np.ndarray, weights: np.ndarray) -> "Pieces":
        """`limits` ascend, and their weights sum to 1."""
        knots = np.union1d(self.knots, limits[limits < np.inf])
        shares = np.append(np.cumsum(weights[::-1])[::-1], 0)[np.searchsorted(limits, knots, side="right")]
        return Pieces(knots, self.above(knots) * shares, self.alphas[self._locate(knots)[0]])


def tail_pieces(threshold: float, depth: np.ndarray, local_xi: np.ndarray) -> Pieces:
    """A curve of `fit_tail`, for one loss a year above its threshold."""
    with np.errstate(over="ignore"):
        knots = threshold * np.exp(np.append(0, np.cumsum(np.diff(depth) * local_xi[:-1])))
    finite = knots < 1e150
    return Pieces(np.append(0, knots[finite]), np.append(1, np.exp(-depth[finite])), np.append(0, 1 / local_xi[finite]))


def with_body(tail: Pieces, rate: float, values: np.ndarray, weights: np.ndarray) -> Pieces:
    """`rate` losses a year follow the tail. The ascending values, up to its threshold, each add their weight."""
    heights = rate + np.append(np.cumsum(weights[::-1])[::-1], 0)
    body = np.append(0, np.maximum(values, 0)), heights, np.zeros(len(heights))
    return Pieces(*map(np.append, body, (tail.knots[1:], rate * tail.heights[1:], tail.alphas[1:])))


def tabulated(amounts: np.ndarray, heights: np.ndarray) -> Pieces:
    """Through the losses a year above each of the ascending amounts. Past the last it goes on as it ended."""
    logs = np.log(np.maximum(heights, 1e-300))
    alphas = np.maximum(-np.diff(logs) / np.diff(np.log(amounts)), 0)
    return Pieces(np.append(0, amounts), np.append(heights[0], heights), np.concatenate([[0], alphas, alphas[-1:]]))
