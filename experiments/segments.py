"""`python -m experiments.segments FOLDER`: pooled fits beside separate ones, and the constants of pooling."""

import argparse
import csv
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxtail as jt
from experiments.tables import markdown
from jaxtail.tail.automatic.estimator import pooled_fit, prior_for
from jaxtail.tail.automatic.priors import POOLING, Pooling

# A fit sees one of these numbers of each segment's losses, and must find the loss that is exceeded with this chance.
_SEEN, _CHANCE = (30, 60, 120), 1 / 60
# A segment's own quantile stands for the truth only with 8 losses beyond it.
_FEWEST = round(8 / _CHANCE)


class Score(NamedTuple):
    """The root mean squared log error of the quantiles, and the share that their 95% intervals hold."""

    error: float
    coverage: float


def read_book(file: Path) -> list[np.ndarray]:
    """The losses of each segment that is large enough."""
    with file.open(encoding="utf-8") as lines:
        rows = [(row["segment"], float(row["loss"])) for row in csv.DictReader(lines)]
    labels, losses = (np.array(column) for column in zip(*rows, strict=True))
    segments = [losses[labels == label] for label in np.unique(labels)]
    return [segment for segment in segments if len(segment) >= _FEWEST]


def score(book: list[np.ndarray], pooling: Pooling | None, replicates: int) -> Score:
    """Without `pooling`, of separate fits. Every call draws the same samples."""
    rng, truth = np.random.default_rng(0), np.array([np.quantile(losses, 1 - _CHANCE) for losses in book])
    found = []
    for _ in range(replicates):
        groups = jt.prepare([rng.choice(losses, rng.choice(_SEEN), replace=False) for losses in book])
        fit: Any = jt.fit_tail(groups) if pooling is None else pooled_fit(groups, prior_for("losses"), pooling=pooling)
        found.append([fit.isf(_CHANCE), *fit.quantile_interval(1 - _CHANCE)])
    # A fit that fails is a miss, and wrong by a factor of e.
    estimate, low, high = np.nan_to_num(np.log(np.array(found) / truth), nan=1.0).swapaxes(0, 1)
    return Score(float(np.sqrt(np.mean(estimate**2))), float(np.mean((low <= 0) & (high >= 0))))


def _variations() -> Iterator[tuple[str, Pooling]]:
    for name, value in POOLING._asdict().items():
        for other in (value / 1.5, value * 1.5):
            yield f"{name} = {other:.2g}", POOLING._replace(**{name: other})


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Score fit_tail(pool=True) on real books.")
    parser.add_argument("folders", nargs="+", type=Path, help="a CSV file for each book, with `segment` and `loss`")
    parser.add_argument("--replicates", type=int, default=60)
    parser.add_argument("--vary", action="store_true", help="also move each constant down and up")
    arguments = parser.parse_args(argv)
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jt.TailWarning)

    books = [read_book(file) for folder in arguments.folders for file in sorted(folder.glob("*.csv"))]
    if not (books := [book for book in books if len(book) > 1]):
        parser.exit(1, f"error: no book has two segments of {_FEWEST} losses or more\n")
    separate = np.array([score(book, None, arguments.replicates) for book in books])

    def row(name: str, scores: np.ndarray) -> list[str]:
        ratios, coverages = scores[:, 0] / separate[:, 0], scores[:, 1]
        errors = np.exp(np.log(ratios).mean()), ratios.max()
        return [name, *(f"{error:.3f}" for error in errors), f"{coverages.mean():.1%}", f"{coverages.min():.1%}"]

    rows = [row("Separate", separate)]
    for name, pooling in [("Pooled", POOLING), *(_variations() if arguments.vary else [])]:
        rows.append(row(name, np.array([score(book, pooling, arguments.replicates) for book in books])))
    print(markdown([f"{len(books)} books", "Error", "Worst book", "Coverage", "Least"], rows))


if __name__ == "__main__":
    main()
