"""Real portfolios as populations, from which an estimator sees small random parts."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

# Files that share a publisher may resemble each other, so they are held out together.
_SOURCES = {
    "CASdatasets": ("danishuni", "norfire", "pg17trainclaim", "fremotor1sev", "fremotor9907", "freMPL"),
    "PHMSA": ("oilpipeline", "gaspipeline"),
}
# A population's own quantile stands for the truth only with so many losses beyond it.
_FEWEST_BEYOND = 8
# The targets are the losses that are exceeded once in n and once in 4n.
RARITIES = (1, 4)
# A layer attaches at the loss that this many of n claims exceed.
CLAIMS_IN_LAYER = 5
_CENSORED_SHARE = 0.3
CONDITIONS = ("complete", "censored", "deductibles")


@dataclasses.dataclass(frozen=True)
class Design:
    """n claims from the largest `share` of a portfolio. A share below 1 is a reinsurer's listing."""

    share: float
    n: int


LEAGUE_DESIGNS = Design(1, 250), Design(1, 1000), Design(0.1, 60)


@dataclasses.dataclass(frozen=True)
class Population:
    """`losses` descend."""

    name: str
    design: Design
    losses: np.ndarray

    @property
    def source(self) -> str:
        return next((source for source, names in _SOURCES.items() if self.name in names), self.name)

    def truth(self, rarity: int) -> float:
        """The loss that is exceeded once in rarity * n, or NaN if the population is too small to tell."""
        p = 1 / (rarity * self.design.n)
        return float(np.quantile(self.losses, 1 - p)) if len(self.losses) * p >= _FEWEST_BEYOND else np.nan

    def samples(self, count: int, seed: int, condition: str = "complete") -> dict[str, np.ndarray]:
        """The arguments of `jt.prepare`, with a row for each sample."""
        rng = np.random.default_rng([seed, self.design.n, round(100 * self.design.share), *self.name.encode()])
        rows = [self._sample(rng, condition) for _ in range(count)]
        return {name: np.stack([row[name] for row in rows]) for name in rows[0]}

    def _sample(self, rng: np.random.Generator, condition: str) -> dict[str, np.ndarray]:
        n = self.design.n
        x = rng.choice(self.losses, min(3 * n, len(self.losses)), replace=False)
        if condition == "deductibles":
            # Half of the policies have none. The others' lie anywhere up to the 90% quantile.
            points = np.where(rng.random(len(x)) < 0.5, 0, self._exceeded_with(rng.uniform(0.1, 1, len(x))))
            return {"x": x[x > points][:n], "truncated_below": points[x > points][:n]}
        if condition == "censored":
            # A power of the losses' own survival function censors the same share at every size.
            points = self._exceeded_with(rng.random(n) ** (1 / _CENSORED_SHARE - 1))
            return {"x": np.minimum(x[:n], points), "censored": x[:n] > points}
        return {"x": x[:n]}

    def _exceeded_with(self, p: np.ndarray) -> np.ndarray:
        return self.losses[np.minimum((p * len(self.losses)).astype(int), len(self.losses) - 1)]


def populations(folder: Path, designs: tuple[Design, ...]) -> Iterator[Population]:
    """Each CSV file, a header and one column of positive amounts, under each design that it is large enough for."""
    files = sorted(folder.glob("*.csv"))
    if not files:
        raise ValueError(f"{folder} holds no CSV files")
    for file in files:
        losses = np.loadtxt(file, skiprows=1, delimiter=",")
        if losses.ndim != 1 or not np.all((losses > 0) & np.isfinite(losses)):
            raise ValueError(f"{file} must hold a header and one column of positive amounts")
        for design in designs:
            population = Population(file.stem, design, np.sort(losses)[::-1][: int(design.share * len(losses))])
            if not np.isnan(population.truth(1)):
                yield population
