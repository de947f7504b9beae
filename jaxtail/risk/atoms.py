"""The atoms of a year's total: years in which every payment exhausts its layer."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.prefix import positions, prefix_sum, suffix_sum
from jaxtail.risk.lines import Line, MeasuredLine

# The counts that are listed for one line, and their combinations for several.
_MOST_COUNTS, _MOST_ATOMS = 1024, 4096
# The atoms are kept only if those past the list have less probability than this.
_UNLISTED = 1e-7


class Atoms(NamedTuple):
    """Ascending positive totals, and their probabilities.

    Attributes:
        full_rates: For each line, the payments a year that exhaust it. 0 where the atoms are too many to keep.
        other_rates: Its other payments a year.
        smoothed: The probability of the atoms that are not kept.
    """

    totals: Array
    masses: Array
    full_rates: list[Array]
    other_rates: list[Array]
    smoothed: Array

    def above(self, x: Array) -> Array:
        """The probability of the atoms above x."""
        return jnp.pad(suffix_sum(self.masses), (0, 1))[jnp.searchsorted(self.totals, x, side="right")]


def atoms_of(lines: list[MeasuredLine], limited: tuple[bool, ...]) -> Atoms:
    """`limited` marks the lines that may have a finite width."""
    length = min(_MOST_COUNTS, int(_MOST_ATOMS ** (1 / sum(limited)) + 1e-9))
    zero = jnp.zeros_like(lines[0].rate)
    totals, log_masses, unlisted, of_all, of_none = zero[None], zero[None], zero, zero, zero
    full_rates, other_rates = [], []
    for line, has_limit in zip(lines, limited, strict=True):
        width = jnp.where(line.width < jnp.inf, line.width, 0)
        paying, full = line.rate * line.reach, line.full_rate
        other = jnp.maximum(paying - full, 0)
        full_rates.append(full)
        other_rates.append(other)
        of_all, of_none = of_all + line.log_none_of(other), of_none + line.log_none_of(other + full)
        log_counts, rest = _counts(line, other, full, length if has_limit else 1)
        totals = (totals[:, None] + width * np.arange(len(log_counts), dtype=zero.dtype)[None]).ravel()
        log_masses, unlisted = (log_masses[:, None] + log_counts[None]).ravel(), unlisted + rest
    kept = jnp.minimum(unlisted, 1) * jnp.exp(of_all) < _UNLISTED
    order = jnp.argsort(totals) if sum(limited) > 1 else positions(len(totals))
    masses = jnp.where(kept & (totals > 0), jnp.exp(log_masses), 0)
    smoothed = lax.stop_gradient(jnp.where(kept, 0, jnp.exp(of_all) - jnp.exp(of_none)))
    return Atoms(totals[order], masses[order], [jnp.where(kept, full, 0) for full in full_rates], other_rates, smoothed)


def _counts(line: Line, other: Array, full: Array, length: int) -> tuple[Array, Array]:
    """log P(no other payment, and 0, 1, ... full ones), and a bound on P(more full ones | no other payment)."""
    count, tiny = np.arange(1, length + 1, dtype=full.dtype), jnp.finfo(full.dtype).tiny ** 0.5
    limit = full / (1 + line.dispersion * (other + full))
    ratios = jnp.maximum(limit, tiny) * (1 + line.dispersion * (count - 1)) / count
    logs = line.log_none_of(other + full) + jnp.pad(prefix_sum(jnp.log(ratios)), (1, 0))
    falling = jnp.maximum(ratios[-1], limit * line.dispersion)
    rest = jnp.where(falling < 1, jnp.exp(logs[-1] - line.log_none_of(other)) / (1 - falling), 1)
    return logs[:-1], lax.stop_gradient(rest)


def with_steps(x: Array, survival: Array, atoms: Atoms) -> tuple[Array, Array]:
    """A table of P(total > x) with two more rows for each atom, on either side of its step."""
    inside = atoms.totals < x[-1]
    totals, after = jnp.where(inside, atoms.totals, x[-1]), jnp.pad(suffix_sum(atoms.masses), (0, 1))
    smooth = jnp.interp(totals, x, survival - atoms.above(x))
    sides = jnp.where(inside[:, None], smooth[:, None] + jnp.stack([after[:-1], after[1:]], 1), survival[-1])
    # Rows at an atom's own total go after its step.
    before = jnp.searchsorted(x, totals).astype(jnp.int32)
    own = before[:, None] + positions(2 * len(totals)).reshape(-1, 2)
    others = positions(len(x)) + 2 * prefix_sum(jnp.zeros(len(x), jnp.int32).at[before].add(1))

    def merged(old: Array, new: Array) -> Array:
        return jnp.zeros(len(x) + own.size, x.dtype).at[others].set(old).at[own].set(new)

    return merged(x, jnp.stack([totals, totals], 1)), merged(survival, sides)
