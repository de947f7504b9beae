"""`python -m experiments.real_losses`: fits the default prior, and prints the real tables of docs/league.md."""

import argparse
import functools
from pathlib import Path

import jax
import numpy as np

from experiments.real_losses import league, prior
from experiments.real_losses.portfolios import CONDITIONS, populations
from jaxtail.tail.automatic.losses_prior import LEARNED, LossesPrior


def _league(arguments: argparse.Namespace) -> None:
    @functools.cache
    def fitter() -> prior.Fitter:
        return prior.Fitter(list(populations(arguments.folder, prior.DESIGNS)), arguments.fit_replicates)

    @functools.cache
    def prior_for(source: str) -> LossesPrior:
        if arguments.shipped:
            return LEARNED
        constants = fitter().fit(without=source)
        print(f"without {source}: {', '.join(map(str, constants))}", flush=True)
        return constants

    for condition in arguments.conditions:
        table: dict[str, dict] = {}
        for population in populations(arguments.folder, league.DESIGNS):
            constants = prior_for(population.source)
            table |= league.cells(population, constants, arguments.replicates, condition, arguments.seed)
        own = {name: cell[league.DEFAULT] for name, cell in table.items()}
        print(f"\n{condition}, {len(table)} cells\n\n{league.as_table(league.summary([*table.values()]), 'Method')}")
        covered, warned = ([cell[name] for cell in own.values()] for name in ("layer coverage", "warnings"))
        print(f"\nThe draws cover the layer's cost in {np.mean(covered):.1%}, and in {min(covered):.1%} at least.")
        print(f"fit_tail warns in {np.mean(warned):.1%}.", flush=True)
        if arguments.cells:
            print(f"\n{league.as_table(own, 'Cell')}")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Fit the default prior of fit_tail, or score it.")
    parser.add_argument("task", choices=("prior", "league"))
    parser.add_argument("folder", type=Path, help="CSV files, each a header and one column of positive amounts")
    parser.add_argument("--fit-replicates", type=int, default=30, help="samples of each design, to fit the prior")
    add = parser.add_argument_group(
        "the league, which scores each file by a prior fitted without its source"
    ).add_argument
    add("--shipped", action="store_true", help="use the shipped prior instead, for files that it has not seen")
    add("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    add("--replicates", type=int, default=200)
    add("--seed", type=int, default=0)
    add("--cells", action="store_true", help="also print each cell")
    arguments = parser.parse_args(argv)
    jax.config.update("jax_enable_x64", True)
    try:
        if arguments.task == "league":
            _league(arguments)
        else:
            print(prior.Fitter(list(populations(arguments.folder, prior.DESIGNS)), arguments.fit_replicates).fit())
    except ValueError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
