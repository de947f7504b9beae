"""Contests with R's evd, whose likelihoods are compiled C. It is spared its standard errors, which jaxtail computes."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from scipy import stats

import jaxtail as jt
from experiments.benchmark.bulk_rows import WINDOW, series
from experiments.benchmark.tail_rows import spread_of_k
from experiments.benchmark.timing import Contest, MissingPeerError, SelfTimed

_SCRIPT = """
suppressMessages(library(evd)); set.seed(0); options(warn = -1)
x <- as.matrix(read.table("data.txt"))
shape <- function(y, k) fpot(y, sort(y, decreasing = TRUE)[k + 1], std.err = FALSE)$estimate[["shape"]]
seconds <- system.time(result <- {code})[["elapsed"]]
write(format(c(seconds, result), digits = 17), "result.txt", 1)
"""


def _in_r(code: str, data: np.ndarray) -> Callable[[], SelfTimed]:
    """R times the code itself, so neither its start nor the reading of the data counts against it."""
    rscript = shutil.which("Rscript")
    if rscript is None or subprocess.run([rscript, "-e", "library(evd)"], capture_output=True, check=False).returncode:
        raise MissingPeerError("it needs Rscript and the package evd")

    def run() -> SelfTimed:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "data.txt", data)
            (folder / "peer.R").write_text(_SCRIPT.format(code=code))
            subprocess.run([rscript, "peer.R"], cwd=folder, check=True)
            numbers = np.loadtxt(folder / "result.txt")
        return SelfTimed(numbers[0], numbers[1:])

    return run


def _means_apart(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The draws differ, so compare the means, in standard deviations of one replicate."""
    return np.max(np.abs(np.mean(ours, 0) - np.mean(theirs, 0)) / np.std(ours, 0))


def resamples_at_one_k(x: np.ndarray, k: int, replicates: int) -> Contest:
    peer = _in_r(f"replicate({replicates}, shape(sample(x, replace = TRUE), {k}))", x)

    def ours() -> jax.Array:
        return jt.bootstrap(jax.random.key(0), lambda s: jt.gpd(s, k).xi, x, replicates).replicates

    return Contest(ours, peer, _means_apart, 0.2)


def gpd_in_windows(k: int, peer_fits: int) -> Contest:
    x = series()
    starts = np.linspace(0, len(x) - WINDOW, peer_fits).astype(int)
    peer = _in_r(f"sapply(c({', '.join(map(str, starts))}), function(i) shape(x[i + 1:{WINDOW}], {k}))", x)
    return Contest(
        lambda: jt.gpd(jt.prepare(x, window=WINDOW), k).xi,
        peer,
        lambda a, b: np.median(np.abs(np.asarray(a)[starts] - b)),
        1e-3,
        (len(x) - WINDOW + 1) / peer_fits,
    )


def gev_fits(count: int, n: int, peer_fits: int) -> Contest:
    """The check is of how often evd's likelihood is the higher."""
    maxima = stats.genextreme.rvs(-0.1, 10, 2, (count, n), random_state=0)
    peer = _in_r("apply(x, 1, function(y) -fgev(y, std.err = FALSE)$deviance / 2)", maxima[:peer_fits])
    fits = jax.jit(jax.vmap(lambda x: jt.fit(jt.GEV, x)))
    return Contest(
        lambda: fits(maxima), peer, lambda a, b: np.mean(~(a.loglik[:peer_fits] > b - 1e-6)), 0.005, count / peer_fits
    )


def gpd_at_every_k(x: np.ndarray, peer_fits: int) -> Contest:
    """In units of the median, as evd's search goes astray on large amounts. It stops at about three digits."""
    ks = spread_of_k(len(x), peer_fits)
    peer = _in_r(f"sapply(c({', '.join(map(str, ks))}), function(k) shape(c(x), k))", x / np.median(x))
    return Contest(
        lambda: jt.gpd(x).xi, peer, lambda a, b: np.median(np.abs(a[ks - 1] - b)), 1e-3, (len(x) - 1) / peer_fits
    )


def resamples_at_every_k(x: np.ndarray, replicates: int, peer_replicates: int, peer_fits: int) -> Contest:
    ks = spread_of_k(len(x), peer_fits)
    one = f"{{y <- sample(x, replace = TRUE); sapply(c({', '.join(map(str, ks))}), function(k) shape(y, k))}}"
    peer = _in_r(f"replicate({peer_replicates}, {one})", x)

    def ours() -> jax.Array:
        return jt.bootstrap(jax.random.key(0), lambda s: jt.gpd(s).xi, x, replicates).replicates

    def difference(first: jax.Array, second: np.ndarray) -> float:
        return _means_apart(np.asarray(first)[:, ks - 1], second.reshape(peer_replicates, peer_fits))

    return Contest(ours, peer, difference, 0.75, replicates / peer_replicates * (len(x) - 1) / peer_fits)
