"""`python -m experiments.league`: prints the tables of docs/appendix/evidence.md."""

import argparse

import jax
import numpy as np

from experiments.league.families import HELD_OUT, LEAGUE, LIGHT, TUNING
from experiments.league.scores import PRIORS, score
from experiments.tables import markdown
from jaxtail.tail.selection.select import RULES

_SETS = {"league": LEAGUE, "held-out": HELD_OUT, "tuning": TUNING, "light": LIGHT}
_COLUMNS = ("Score", "Coverage, xi", "Width, xi", "Coverage, quantile", "Width, quantile", "Bias", "Warnings", "No fit")


def _row(figures: list[dict[str, float]]) -> list[str]:
    """The geometric mean of the ratios, the mean of the shares and the median of the widths."""
    column = {name: [entry[name] for entry in figures] for name in figures[0]}
    cells = [f"{np.exp(np.mean(np.log(column['ratio']))):.2f}"]
    for name in ("xi", "quantile"):
        cells += [f"{np.mean(column[f'{name}_coverage']):.1%}", f"{np.median(column[f'{name}_width']):.2f}"]
    cells.append(f"{np.mean(column['quantile_bias']):+.2f}")
    return [*cells, *(f"{np.mean(column[name]):.1%}" for name in ("alarms", "failed"))]


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the methods that choose k, or do without it.")
    parser.add_argument("--families", choices=_SETS, default="league")
    parser.add_argument("--methods", nargs="+", choices=[*PRIORS, *RULES], default=[*PRIORS, *RULES])
    parser.add_argument("--n", type=int, nargs="+", default=[2000])
    parser.add_argument("--censored", type=float, nargs="+", default=[0.0], help="shares of the claims")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--tailestim", type=int, default=0, metavar="REPLICATES", help="add it, for complete claims")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    families = _SETS[arguments.families]
    for n in arguments.n:
        for share in arguments.censored:
            methods = dict.fromkeys(arguments.methods, arguments.replicates)
            methods |= {"tailestim": arguments.tailestim} if arguments.tailestim and not share else {}
            results = [score(family, methods, n, share, arguments.seed) for family in families]
            print(f"\n{arguments.families}, n = {n:,}, {share:.0%} censored\n")
            print(markdown(["Method", *_COLUMNS], [[name, *_row([r[name] for r in results])] for name in methods]))
            first = arguments.methods[0]
            rows = [[family.name, *_row([result[first]])] for family, result in zip(families, results, strict=True)]
            print(f"\n{markdown([first, *_COLUMNS], rows)}", flush=True)


if __name__ == "__main__":
    main()
