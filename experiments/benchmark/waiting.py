"""How long a user waits for a first answer, in units of a process that imports JAX and makes one array."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxtail as jt
from experiments.benchmark import first_calls
from experiments.benchmark.command_row import COMMAND
from experiments.renewals import open_claims

# About 2,400 of them reach the listing, which has 11,000 rows.
_CLAIMS_A_YEAR = 1200
_CALL = """{setup}
import time
{before}
start = time.perf_counter(); jax.block_until_ready({call}); print(time.perf_counter() - start)
"""


class Wait(NamedTuple):
    """`seconds` does the work in a folder with the claims files. `before` is what has filled the cache."""

    must: float | None
    aim: float | None
    seconds: Callable[[Path], float]
    before: Callable[[Path], float] | None = None


def _process(folder: Path, *arguments: str, cache: bool = True) -> tuple[float, str]:
    settings = {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache"), "JAX_ENABLE_COMPILATION_CACHE": str(cache)}
    settings["PYTHONPATH"] = str(Path(__file__).parents[2])
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, *arguments], cwd=folder, env=os.environ | settings, text=True)
    return time.perf_counter() - start, printed


def _command(words: str) -> Callable[[Path], float]:
    return lambda folder: _process(folder, *COMMAND, *words.split())[0]


def _call(call: str, cache: bool = False, before: str = "") -> Callable[[Path], float]:
    code = _CALL.format(setup=first_calls.SETUP, before="jt.enable_cache()" if cache else before, call=call)
    return lambda folder: float(_process(folder, "-c", code, cache=cache)[1])


_REPORT, _PRICE = _command("analyze first.csv --report out.html"), _command("price first.csv --layer 20:50 --rate 197")
_CACHED_SWEEP = _call("jt.gpd(x).xi", cache=True)
_LISTING = """
def draws():
    history = jt.experience(x, years, inflation=0.03, reporting_threshold=1.0)
    return jt.price(*history.draws(key, history.fit()), layer)
def quote():
    return jt.quote(x, layer, years=years, inflation=0.03, reporting_threshold=1.0)
"""
_VALUED = "--column incurred --date year --claim claim --valued valued --open is_open --reporting-threshold 500k"
_DEVELOPED = _command(f"price first_valued.csv {_VALUED} --inflation 4% --layer 10m:25m")
WAITS = {
    "`analyze --report`, empty cache": Wait(9, 5, _REPORT),
    "The same on another file": Wait(3.5, 2, _command("analyze other.csv --report out.html"), _REPORT),
    "`price`, empty cache": Wait(6, 4, _PRICE),
    "`price` on another file, layer and rate": Wait(2, 1.5, _command("price other.csv --layer 5:9 --rate 30"), _PRICE),
    "`price --valued`, empty cache": Wait(9, 6, _DEVELOPED),
    "`price --valued` on another file and layer": Wait(
        3, 2.25, _command(f"price other_valued.csv {_VALUED} --inflation 5% --layer 8m:15m"), _DEVELOPED
    ),
    "First `gpd` at every k": Wait(2, 1, _call("jt.gpd(x).xi")),
    "The same from the cache": Wait(None, None, _CACHED_SWEEP, _CACHED_SWEEP),
    "First `fit_tail`, with a quantile's interval": Wait(1.5, 0.7, _call("jt.fit_tail(x).quantile_interval(0.999)")),
    "First `kmce`, with a quantile": Wait(2.5, 1.2, _call("jt.kmce(x).quantile(0.99)")),
    "First 1,000 resamples of `gpd` at one k": Wait(
        2.2, 1, _call("jt.bootstrap(key, lambda s: jt.gpd(s, 200).xi, x[:2000])")
    ),
    "First 1,000 GEV fits": Wait(2.5, 1.5, _call("jax.jit(jax.vmap(lambda y: jt.fit(jt.GEV, y)))(maxima)")),
    "First `fit_mixed_erlang`": Wait(3.5, 2, _call("jt.fit_mixed_erlang(x, threshold=17.0, truncated_below=1.0)")),
    "First `price` of 200 draws of a listing, with its fit": Wait(5, 3, _call("draws()", before=_LISTING)),
    "Those draws again": Wait(0.25, 0.05, _call("draws()", before=_LISTING + "draws()")),
    "First `quote` of that listing": Wait(5, 3, _call("quote()", before=_LISTING)),
    "That quote again": Wait(0.25, 0.05, _call("quote()", before=_LISTING + "quote()")),
} | {
    f"First `{name}`": Wait(4, 2, _call(call.code, before=call.before))
    for name, call in sorted(first_calls.CALLS.items())
}


def measure(wait: Wait, rounds: int) -> tuple[float, float]:
    """The median seconds, and the median of their ratio to the unit, which is timed before and after each run."""
    # An install does this, for JAX too. A checkout may have no bytecode, and would compile its source in every process.
    compileall.compile_dir(Path(jt.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), []
        np.savetxt(folder / "first.csv", jt.datasets.danish(), header="loss", comments="")
        np.savetxt(folder / "other.csv", np.random.default_rng(0).pareto(2, 2900) + 1, header="loss", comments="")
        for seed, name in enumerate(("first", "other")):
            rows = open_claims.listing(np.random.default_rng(seed), 1.0, _CLAIMS_A_YEAR)[0]
            table, header = np.column_stack(rows), ",".join(rows._fields)
            np.savetxt(folder / f"{name}_valued.csv", table, "%d", ",", header=header, comments="")

        def unit() -> float:
            return _process(folder, "-c", "import jax; jax.numpy.zeros(1)", cache=False)[0]

        if wait.before:
            wait.before(folder)
        units = [unit()]
        for _ in range(rounds):
            runs.append(wait.seconds(folder))
            units.append(unit())
            if not wait.before:
                shutil.rmtree(folder / "cache", ignore_errors=True)
    ratios = [2 * run / (before + after) for run, before, after in zip(runs, units, units[1:], strict=False)]
    return statistics.median(runs), statistics.median(ratios)
