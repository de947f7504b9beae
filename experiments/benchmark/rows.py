"""The table of contests, with the ratio that each must reach and the one aimed at."""

import dataclasses
from collections.abc import Callable

import numpy as np

import jaxtail as jt
from experiments.benchmark import bulk_rows, command_row, evd_rows, model_rows, tail_rows
from experiments.benchmark.timing import Contest

SOA_CLAIMS = 75_789


@dataclasses.dataclass(frozen=True)
class Row:
    work: str
    peer: str
    must: float
    aim: float
    contest: Callable[[], Contest]


def soa_stand_in() -> np.ndarray:
    """Simulated claims of the size and roughly the shape of the SOA's large medical claims."""
    uniforms = np.random.default_rng(0).random(SOA_CLAIMS)
    return np.round(25_000 + 20_000 * (uniforms**-0.4 - 1) / 0.4, 2)


def rows(soa: np.ndarray, bounded: str | None = None) -> dict[str, Row]:
    danish = jt.datasets.danish()
    return {
        "1": Row("Hill, every k, n = 1,000,000", "NumPy", 1, 1.6, lambda: tail_rows.hill_at_every_k(10**6)),
        "2": Row("GPD, every k, Danish", "SciPy, scaled up", 500, 3000, lambda: tail_rows.gpd_at_every_k(danish, 60)),
        "2b": Row("The same", "evd, scaled up", 0, 0, lambda: evd_rows.gpd_at_every_k(danish, 200)),
        "3": Row("GPD, every k, SOA", "SciPy, scaled up", 10_000, 100_000, lambda: tail_rows.gpd_at_every_k(soa, 16)),
        "3b": Row("The same", "evd, scaled up", 0, 0, lambda: evd_rows.gpd_at_every_k(soa, 16)),
        "4": Row(
            "1,000 resamples of Hill, k to 5,000, SOA", "NumPy", 15, 50, lambda: tail_rows.bootstrap_of_hill(soa, 5000)
        ),
        "5": Row(
            "1,000 resamples of Hill, every k, Danish", "NumPy", 1, 6, lambda: tail_rows.bootstrap_of_hill(danish, None)
        ),
        "6": Row("EPD, every k, SOA", "NumPy, scaled up", 100, 500, lambda: tail_rows.epd_at_every_k(soa, 1000)),
        "7": Row(
            "1,000 Champernowne fits, n = 1,000",
            "SciPy, scaled up",
            15,
            50,
            lambda: model_rows.champernowne_fits(1000, 1000, 100),
        ),
        "8": Row(
            "KMCE of 100,000 claims at 10,000 points",
            "SciPy, scaled up",
            500,
            500,
            lambda: model_rows.kernel_estimate(10**5, 10**4, "scipy"),
        ),
        "8b": Row("The same", "KDEpy, binned", 0, 1, lambda: model_rows.kernel_estimate(10**5, 10**4, "kdepy")),
        "9": Row(
            "Censored Hill, every k, 10,000 simulated samples of 200",
            "NumPy",
            1,
            3,
            lambda: tail_rows.censored_study(10**4, 200),
        ),
        "10": Row("`fit_tail`, SOA", "tailestim", 20, 1000, lambda: tail_rows.automatic_fit(soa)),
        "11": Row("Compound Poisson quantile to 0.1%", "aggregate or GEMAct", 1, 50, model_rows.compound_quantile),
        "12": Row(
            "`jaxtail analyze`, whole process", "Importing JAX", 1 / 4, 1 / 2, lambda: command_row.whole_process(True)
        ),
        "12b": Row("The same, first run", "Importing JAX", 1 / 15, 1 / 15, lambda: command_row.whole_process(False)),
        "13": Row(
            "Conditional density of 5,000 claims, at each",
            "statsmodels",
            20,
            20,
            lambda: model_rows.conditional_density(5000),
        ),
        "14": Row(
            "10,000 GEV fits of 50 maxima", "SciPy, scaled up", 100, 1000, lambda: model_rows.gev_fits(10_000, 50, 60)
        ),
        "14b": Row("The same", "evd, scaled up", 0, 0, lambda: evd_rows.gev_fits(10_000, 50, 1000)),
        "15": Row(
            "A mixed-Erlang splice of 1,200 claims within bounds",
            "ReIns, timed apart",
            20,
            100,
            lambda: model_rows.erlang_splice(bounded),
        ),
        "16": Row(
            "1,000 resamples of the GPD at k = 200, 2,000 claims",
            "evd",
            35,
            100,
            lambda: evd_rows.resamples_at_one_k(danish[:2000], 200, 1000),
        ),
        "17": Row("1,000 GEV fits of 50 maxima", "evd", 60, 150, lambda: evd_rows.gev_fits(1000, 50, 1000)),
        "18": Row(
            "200 resamples of the GPD at every k, Danish",
            "evd, scaled up",
            1200,
            3000,
            lambda: evd_rows.resamples_at_every_k(danish, 200, 30, 20),
        ),
        "19": Row("Hill, every k, 300 groups of 60 to 3,000", "NumPy", 0.8, 2, lambda: bulk_rows.hill_of_groups(300)),
        "20": Row("Hill at k = 50 in 5,001 windows of 1,000", "NumPy", 1, 10, lambda: bulk_rows.hill_in_windows(50)),
        "21": Row(
            "The GPD at k = 100 in those windows", "evd, scaled up", 30, 200, lambda: evd_rows.gpd_in_windows(100, 500)
        ),
        "22": Row(
            "A million years of 20 losses, gross and net of three layers",
            "NumPy",
            1,
            3,
            lambda: bulk_rows.years_gross_and_net(10**6, 20.0),
        ),
    }
