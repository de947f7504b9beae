"""`python -m experiments.renewals`: prints the tables of docs/appendix/evidence.md."""

import argparse
import warnings
from pathlib import Path

import jax
import numpy as np

import jaxtail as jt
from experiments.renewals import backtest, dispersion, exposure, listings, open_claims
from experiments.tables import markdown
from jaxtail.inference.fit_check.result import layer_name
from jaxtail.numerics.tables import amount

_SIMULATED = {"open": open_claims.simulated, "blend": exposure.simulated}
_REAL = {"valuations": open_claims.backtest, "wisconsin": exposure.wisconsin, "dispersion": dispersion.table}


def _cells(scores: dict[str, np.ndarray], layer: int) -> list[str]:
    return [format(figures[layer], "+.0%" if name == "Bias" else ".1%") for name, figures in scores.items()]


def _table(label: str, rows: dict[str, dict[str, np.ndarray]]) -> str:
    body = [
        [name, str(reaching), *_cells(scores, layer)]
        for name, scores in rows.items()
        for layer, reaching in enumerate(listings.REACHING[:-1])
    ]
    return markdown([label, "Claims in the layer", "Bias", "Coverage", *listings.METHODS], body)


def _typical(books: list[listings.Book], count: int, seed: int) -> dict[str, np.ndarray]:
    scores = [listings.scores(book, count, seed) for book in books]
    return {name: np.mean([own[name] for own in scores], 0) for name in scores[0]}


def _backtest(folder: Path) -> str:
    rows = []
    for listing in backtest.LISTINGS:
        outcomes = backtest.outcomes(listing, *backtest.read(folder / listing.file))
        for layer, (*costs, places) in zip(listing.layers, outcomes.transpose(1, 2, 0), strict=True):
            inside = f"{np.sum(abs(places - 0.5) < 0.45)} of {len(places)}"
            percentiles = ", ".join(f"{100 * place:.0f}" for place in places)
            rows.append([listing.file, layer_name(*layer), *(amount(own.mean()) for own in costs), inside, percentiles])
    return markdown(["Listing", "Layer", "Price", "Burning cost", "Outcome", "Inside 90%", "Percentiles"], rows)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Score the price of a renewal.")
    parser.add_argument("task", choices=("simulated", "portfolios", "backtest", *_SIMULATED, *_REAL))
    parser.add_argument("folder", type=Path, nargs="?", help="of the portfolios, or of the dated listings")
    parser.add_argument("--listings", type=int, default=100, help="for each law or portfolio")
    arguments = parser.parse_args(argv)
    if arguments.task in ("portfolios", "backtest", *_REAL) and arguments.folder is None:
        parser.error(f"{arguments.task} needs a folder")
    jax.config.update("jax_enable_x64", True)
    # Every listing counts, whatever its fit warns of.
    warnings.simplefilter("ignore", jt.TailWarning)
    count = arguments.listings
    if arguments.task in _SIMULATED:
        print(markdown(*_SIMULATED[arguments.task](count)))
    elif arguments.task in _REAL:
        print(markdown(*_REAL[arguments.task](arguments.folder)))
    elif arguments.task == "backtest":
        print(_backtest(arguments.folder))
    elif arguments.task == "simulated":
        print(_table("Law", {name: listings.scores(book, count, 2) for name, book in listings.simulated_books()}))
    else:
        books = [book for _, book in listings.real_books(arguments.folder)]
        print(_table("Books", {f"The mean of {len(books)}": _typical(books, count, 1)}))


if __name__ == "__main__":
    main()
