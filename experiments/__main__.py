"""`python -m experiments configs/NAME.toml`: runs one study."""

import argparse
import importlib
import inspect
import shutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import jax

import jaxtail as jt
from experiments.config import read_config
from experiments.report import Report
from experiments.run import Run

_LEGEND = """`{}` wrote this page.
A cell is our figure \u00b1 its Monte Carlo error, with any printed figure in brackets."""


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments", description="Run one study of a paper.")
    parser.add_argument("config", type=Path, help="a file in configs/")
    parser.add_argument("--quick", action="store_true", help="run the config's small version")
    parser.add_argument("--out", type=Path, default=Path("results"), help="default: results")
    parser.add_argument("--fresh", action="store_true", help="discard the saved steps, as after a change to the code")
    parser.add_argument("--page", type=Path, help="also write the report to this page of the manual")
    arguments = parser.parse_args(argv)
    try:
        config = read_config(arguments.config, arguments.quick)
    except (OSError, ValueError) as error:
        parser.exit(2, f"error: {arguments.config}: {error}\n")
    jax.config.update("jax_enable_x64", True)
    folder = arguments.out / (arguments.config.stem + "-quick" * arguments.quick)
    steps = folder / "steps" / config.fingerprint
    if steps.exists() and arguments.fresh:
        shutil.rmtree(steps)
    if saved := len(list(steps.glob("*.npz"))):
        print(f"Resuming from {saved} saved steps; --fresh starts again.", file=sys.stderr)
    steps.mkdir(parents=True, exist_ok=True)
    module = importlib.import_module(f"experiments.studies.{config.study}")
    command = f"python -m experiments configs/{arguments.config.name}" + " --quick" * arguments.quick
    report = Report(folder, f"# {module.TITLE}\n\n{inspect.getdoc(module)}\n\n{_LEGEND.format(command)}")
    with warnings.catch_warnings():
        # The studies fit unsuitable models on purpose, and measure their errors themselves.
        warnings.filterwarnings("ignore", "the claims contradict")
        warnings.filterwarnings("ignore", category=jt.NaNWarning)
        module.study(config.settings, Run(steps, config.seed), report)
    print(f"{report.write()}\n\nTables and figures are in {folder}")
    if arguments.page:
        report.publish(arguments.page)
    return 0


if __name__ == "__main__":
    sys.exit(main())
