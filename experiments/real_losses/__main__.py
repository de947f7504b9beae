"""`python -m experiments.real_losses`: prints the real tables of docs/appendix/evidence.md."""

import argparse
import functools
from pathlib import Path

import jax
import numpy as np

from experiments.priors.losses import MOST_STEPS, REPLICATES, Learner
from experiments.real_losses import league
from experiments.real_losses.portfolios import CONDITIONS, LEAGUE_DESIGNS, populations
from jaxtail.tail.automatic.priors import LOSSES, Prior


def _league(arguments: argparse.Namespace) -> None:
    @functools.cache
    def learner() -> Learner:
        found = Learner(arguments.learned_from, REPLICATES, MOST_STEPS)
        # Each later search starts from this one.
        found.learn()
        return found

    @functools.cache
    def prior_for(source: str) -> Prior:
        is_unseen = arguments.learned_from is None or source not in learner().sources
        return LOSSES if is_unseen else learner().learn(without=source)

    for condition in arguments.conditions:
        table: dict[str, dict] = {}
        for population in populations(arguments.folder, LEAGUE_DESIGNS):
            prior = prior_for(population.source)
            table |= league.cells(population, prior, arguments.replicates, condition, arguments.seed)
        own = {name: cell[league.DEFAULT] for name, cell in table.items()}
        print(f"\n{condition}, {len(table)} cells\n\n{league.as_table(league.summary([*table.values()]), 'Method')}")
        covered, warned = ([cell[name] for cell in own.values()] for name in ("layer coverage", "warnings"))
        print(f"\nThe draws cover the layer's cost in {np.mean(covered):.1%}, and in {min(covered):.1%} at least.")
        print(f"fit_tail warns in {np.mean(warned):.1%}.", flush=True)
        if arguments.cells:
            print(f"\n{league.as_table(own, 'Cell')}")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Score fit_tail on real portfolios.")
    parser.add_argument("folder", type=Path, help="CSV files, each a header and one column of positive amounts")
    parser.add_argument(
        "--learned-from",
        type=Path,
        metavar="FOLDER",
        help="the prior's own portfolios; it is learned again without the source of each one that is scored",
    )
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cells", action="store_true", help="also print each cell")
    arguments = parser.parse_args(argv)
    jax.config.update("jax_enable_x64", True)
    try:
        _league(arguments)
    except ValueError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
