"""The claims of an analysis, or of one of its groups, in the order of their size."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np

from jaxtail.files.cells.spelling import folded
from jaxtail.jobs.analysis.methods import fit_at
from jaxtail.numerics.public import collected_warnings
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import lengthened, padded_to, standard_size
from jaxtail.sample.sample import Sample
from jaxtail.tail.tail_fit import TailFit

# A part of the claims shares the programs of the whole if that takes no more than so many times its own padding.
_MOST_EXTRA_PADDING = 16


@dataclasses.dataclass(frozen=True)
class Portfolio:
    """The sample, and the other columns in its order. A part may be too small for any estimate.

    Attributes:
        size: To which its columns are padded for a program.
    """

    sample: Sample
    claims: Claims
    size: int

    @classmethod
    def of(cls, claims: Claims) -> "Portfolio":
        sample = claims.sample
        ranked = claims._take(np.asarray(sample.rows))
        return cls(dataclasses.replace(sample, rows=None), ranked, standard_size(len(claims)))

    @property
    def n(self) -> int:
        return len(self.claims)

    @property
    def n_censored(self) -> int:
        return 0 if self.sample.censored is None else int(np.count_nonzero(self.sample.censored))

    def part(self, chosen: np.ndarray) -> "Portfolio":
        """Some of the claims, by a mask or by ascending positions."""
        claims = self.claims._take(chosen)
        sample = jax.tree.map(lambda leaf: leaf[chosen] if leaf.ndim else leaf, self.sample)
        own_size = standard_size(len(claims))
        size = self.size if self.size <= _MOST_EXTRA_PADDING * own_size else own_size
        return Portfolio(dataclasses.replace(sample, n=np.int32(len(claims))), claims, size)

    def groups(self) -> dict[str, "Portfolio"]:
        """By name, with numbers in their own order."""
        if self.claims.groups is None:
            return {}
        members: dict[str, list[int]] = {}
        for place, name in enumerate(self.claims.groups):
            members.setdefault(name or "(empty)", []).append(place)
        order = sorted(members, key=lambda name: (len(name) if name.isdecimal() else math.inf, folded(name)))
        return {name: self.part(np.array(members[name])) for name in order}

    def padded(self) -> tuple[Sample, Any]:
        """The sample, and the expert's opinions if there are any."""
        sample, opinions = padded_to(self.sample, self.size), self.claims.expert_xi
        if opinions is None:
            return sample, None
        rows: Any = np.arange(self.size, dtype=np.int32)
        return dataclasses.replace(sample, rows=rows), lengthened(opinions, self.size, 1.0)

    def fit(self, method: str, k: Any, threshold: float | None = None) -> TailFit:
        """Without warnings, which the analysis has given already."""
        sample, opinions = self.padded()
        with collected_warnings():
            return fit_at(method, sample, k, opinions, threshold)
