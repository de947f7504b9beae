"""Prints Markdown tables, and exits with 1 if a row misses its ratio or disagrees with its peer."""

import argparse
import os
import platform
import sys
import warnings

import jax
import numpy as np

import jaxtail as jt
from experiments.benchmark import growth, long_life, timing, waiting
from experiments.benchmark.rows import Row, rows, soa_stand_in


def _seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:,.{2 if value < 100 else 0}f} s"


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


def _speed(chosen: dict[str, Row]) -> bool:
    print("| # | Work | Peer | Peer's time | jaxtail | First call | Ratio | Must | Aim | Difference | Verdict |")
    print("|---" * 11 + "|")
    verdicts, bounds = [], []
    for number, row in chosen.items():
        try:
            contest = row.contest()
            result = timing.measure(contest)
        except ImportError as error:
            print(f"| {number} | {row.work} | {row.peer} |{' |' * 7} skipped: {error} |", flush=True)
            continue
        ratio = result.peer / result.ours
        verdict = "aim" if ratio >= row.aim else "met" if ratio >= row.must else "MISSED"
        verdicts.append(verdict if result.difference <= contest.tolerance else "DIFFERS")
        times = map(_seconds, (result.peer, result.ours, result.first_call))
        cells = [number, row.work, row.peer, *times, *map(_times, (ratio, row.must, row.aim))]
        print("|", " | ".join(map(str, [*cells, f"{result.difference:.0e}", verdicts[-1]])), "|", flush=True)
        if verdict != "aim" and result.parts:
            parts = "; ".join(f"{name}: {_seconds(time)}" for name, time in result.parts.items())
            bounds.append(f"| {number} | {_seconds(result.peer / row.aim)} | {_seconds(result.ours)} | {parts} |")
    if bounds:
        print("\n| # | The aim allows | jaxtail | Its stages, each alone |", "|---" * 4 + "|", *bounds, sep="\n")
    return set(verdicts) <= {"aim", "met"}


def _growth(names: list[str]) -> None:
    print("| Work | n | Time | Peak memory | Time over that at n/10 | Memory over that at n/10 |\n" + "|---" * 6 + "|")
    for name in names:
        n = growth.WORKLOADS[name][0]
        (small_time, small_memory), (time, memory) = growth.measure(name, n // 10), growth.measure(name, n)
        cells = _seconds(time), f"{memory / 1e9:.2f} GB", _times(time / small_time), _times(memory / small_memory)
        print(f"| `{name}` | {n:,} |", " | ".join(cells), "|", flush=True)


def _long_life(jobs: int) -> None:
    print("| Jobs | Memory maps | Resident memory |\n" + "|---" * 3 + "|")
    for memory in long_life.memory_over(jobs):
        print(f"| {memory.jobs:,} | {memory.maps:,} | {memory.resident_bytes / 1e9:.2f} GB |", flush=True)


def _waiting(words: list[str], rounds: int) -> bool:
    print("| Work | Time | Units | Must | Aim | Verdict |\n" + "|---" * 6 + "|")
    met = []
    for name, wait in waiting.WAITS.items():
        if not words or any(word in name for word in words):
            seconds, units = waiting.measure(wait, rounds)
            met.append(seconds < 0.5 if wait.must is None else units <= wait.must)
            cells = (
                _seconds(seconds),
                f"{units:.1f}",
                wait.must or "0.5 s",
                wait.aim or "",
                "met" if met[-1] else "MISSED",
            )
            print(f"| {name} |", " | ".join(map(str, cells)), "|", flush=True)
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmark", description=__doc__)
    parser.add_argument("--rows", nargs="+", help="default: all")
    parser.add_argument("--soa", metavar="CSV", help="the SOA claims, under a header; default: a simulated stand-in")
    parser.add_argument("--bounded", metavar="CSV", help="the claims of row 15; default: a simulated stand-in")
    parser.add_argument("--growth", nargs="*", choices=growth.WORKLOADS, help="measure growth with n instead")
    parser.add_argument("--waiting", "--first-calls", nargs="*", metavar="WORD", help="measure first answers instead")
    parser.add_argument("--jobs", type=int, metavar="N", help="measure the memory over so many varied jobs instead")
    parser.add_argument("--rounds", type=int, default=3, help="of each first answer; default: 3")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    # Resamples tie at the smallest k.
    warnings.simplefilter("ignore", jt.FailedReplicatesWarning)
    print(f"{jax.devices()[0].device_kind}, {os.cpu_count()} cores, Python {platform.python_version()},", end=" ")
    print(f"JAX {jax.__version__}, float64, SOA: {'real claims' if arguments.soa else 'simulated stand-in'}\n")
    if arguments.growth is not None:
        _growth(arguments.growth or list(growth.WORKLOADS))
        return 0
    if arguments.jobs is not None:
        _long_life(arguments.jobs)
        return 0
    if arguments.waiting is not None:
        return 0 if _waiting(arguments.waiting, arguments.rounds) else 1
    table = rows(np.loadtxt(arguments.soa, skiprows=1) if arguments.soa else soa_stand_in(), arguments.bounded)
    if unknown := set(arguments.rows or ()) - table.keys():
        parser.error(f"no row {min(unknown)}; the rows are {', '.join(table)}")
    return 0 if _speed({number: table[number] for number in arguments.rows or table}) else 1


if __name__ == "__main__":
    sys.exit(main())
