"""`jaxtail analyze --date`: do the large values come in clusters?"""

import argparse
import math
from typing import Any

import numpy as np

from jaxtail.app.claims import Claims
from jaxtail.numerics.tables import amount
from jaxtail.series.clusters import decluster, extremal_index

# The large values are the largest tenth, unless an option says otherwise.
_SHARE, _FEWEST = 10, 20
# Without clusters the estimate has a variance of about 1 / exceedances. A mild clustering is not worth a warning.
_SCORE, _MILD = 2.6, 0.8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    words = (
        "with --date, keep each cluster's peak alone; a cluster ends after RUN smaller rows (default: chosen for you)"
    )
    parser.add_argument("--decluster", nargs="?", const="auto", type=_run, metavar="RUN", help=words)


def _run(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a number of rows; got {text!r}")
    return text if text == "auto" else int(text)


def _in_time(claims: Claims) -> np.ndarray | None:
    """The claims' order in time, or None for mere years. Those of a day are shuffled, as files often sort them."""
    if claims.times is None or np.all(claims.times == np.floor(claims.times)):
        return None
    return np.lexsort([np.random.default_rng(0).random(claims.n), claims.times])


def _threshold(claims: Claims, given: float | None) -> float:
    return float(claims.sample.values[min(max(claims.n // _SHARE, _FEWEST), claims.n - 1)]) if given is None else given


def doubts(claims: Claims, threshold: float | None) -> tuple[dict[str, Any], list[str]]:
    """Keys for the JSON, and any warning."""
    if (order := _in_time(claims)) is None:
        return {}, []
    index = extremal_index(claims.sample.values[order], threshold := _threshold(claims, threshold))
    theta, count = float(index.theta), int(index.exceedances)
    warning = (
        f"the values above {amount(threshold)} cluster in time, about {1 / theta:.1f} to a cluster, or their size has "
        "a trend. The intervals take them as independent, and are too narrow; see --decluster"
    )
    is_clustered = count >= _FEWEST and theta < min(_MILD, 1 - _SCORE / math.sqrt(count))
    return {"extremal_index": theta}, [warning] * is_clustered


def peaks(claims: Claims, arguments: argparse.Namespace) -> tuple[Claims, dict[str, Any]]:
    """The claims that are the peak of a cluster, and keys for the JSON."""
    if (order := _in_time(claims)) is None:
        raise ValueError("--decluster needs --date, with dates and not only years")
    if arguments.by:
        raise ValueError("--decluster works on one series; choose it with --where in place of --by")
    threshold = _threshold(claims, arguments.threshold)
    run = None if arguments.decluster == "auto" else arguments.decluster
    found = decluster(claims.sample.values[order], threshold, run)
    facts = {"threshold": threshold, "run": int(found.run), "exceedances": int(found.exceedances), "rows": claims.n}
    return claims.take(np.sort(order[np.asarray(found.is_peak)])), {"clusters": facts}


def described(facts: dict[str, Any]) -> str:
    return (
        f"the peak of a cluster of values above {amount(facts['threshold'])}, which ends after {facts['run']} smaller "
        f"rows. Of {facts['rows']:,} rows, {facts['exceedances']:,} lie in such clusters"
    )
