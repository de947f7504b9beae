"""`python -m experiments.priors`: prints the constants of jaxtail/tail/automatic/priors.py."""

import argparse
from pathlib import Path
from typing import Any

import jax
import numpy as np

from experiments.priors import pareto
from experiments.priors.losses import MOST_STEPS, REPLICATES, Learner
from jaxtail.tail.automatic.priors import Prior


def _source(value: Any) -> str:
    if isinstance(value, tuple):
        fields = (f"{name}={_source(field)}" for name, field in value._asdict().items())  # type: ignore[attr-defined]
        return f"{type(value).__name__}({', '.join(fields)})"
    return f"np.array({value.tolist()})" if np.ndim(value) else repr(value)


def _prior_source(name: str, prior: Prior) -> str:
    own = ", ".join(f"{field}={_source(getattr(prior, field))}" for field in ("weights", "credence", "widening"))
    return f"{name} = Prior({own}, settling=SETTLING, tapering=TAPERING, ranks=RANKS)"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Learn the constants of a prior of fit_tail.")
    parser.add_argument("prior", choices=("pareto", "losses"), help="losses builds on the shipped pareto")
    parser.add_argument("folder", type=Path, nargs="?", help="for losses: CSV files, each a column of positive amounts")
    parser.add_argument("--replicates", type=int, default=REPLICATES, help="samples of each portfolio and design")
    parser.add_argument("--steps", type=int, default=MOST_STEPS, help="the most that the search takes")
    arguments = parser.parse_args(argv)
    if (arguments.prior == "losses") != (arguments.folder is not None):
        parser.error("losses needs a folder of portfolios, and pareto takes none")
    jax.config.update("jax_enable_x64", True)

    if arguments.prior == "pareto":
        prior = pareto.learn(arguments.steps)
        print(f"SETTLING = {_source(prior.settling)}", _prior_source("PARETO", prior), sep="\n")
        return
    try:
        prior = Learner(arguments.folder, arguments.replicates, arguments.steps).learn()
    except ValueError as error:
        parser.exit(1, f"error: {error}\n")
    print(f"TAPERING = {_source(prior.tapering)}\nRANKS = {_source(prior.ranks)}\n{_prior_source('LOSSES', prior)}")


if __name__ == "__main__":
    main()
