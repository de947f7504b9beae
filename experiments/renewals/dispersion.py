"""Scores priors for the dispersion by how well they foretell each year's count from the years before it."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxtail as jt
from experiments.renewals.backtest import read
from jaxtail.risk.rating.counts import next_dispersion

PRIORS = (0.02, 0.05, 0.1, 0.15, 0.25, 0.4)
_FEWEST_YEARS, _MOST_YEARS, _MOST_FORECASTS, _ON_FILE_A_YEAR, _IN_LAYER_A_YEAR = 6, 12, 24, 20, 3


def log_scores(losses: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The mean log probability of a year's count in a working layer: for Poisson counts, and then for each prior."""
    scores = []
    for year in range(years.min() + _FEWEST_YEARS, years.max() + 1)[-_MOST_FORECASTS:]:
        first = max(years.min(), year - _MOST_YEARS)
        span, is_past = year - first, (first <= years) & (years < year)
        ranked = np.sort(losses[is_past])[::-1][: _ON_FILE_A_YEAR * span]
        listed = is_past & (losses >= ranked[-1])
        test = jt.experience(losses[listed], years[listed], since=first, until=year - 1).count_test()
        dispersions = np.array([0.0, *(next_dispersion(test, jnp.ones(span), prior) for prior in PRIORS)])

        attachment = ranked[min(_IN_LAYER_A_YEAR * span, len(ranked) - 1)]
        past, outcome = (np.sum(losses[own] > attachment) for own in (is_past, years == year))
        # The rate is estimated too, from so many claims and years.
        variances = dispersions * (1 + 1 / span) + 1 / past
        scores.append(stats.nbinom.logpmf(outcome, 1 / variances, 1 / (1 + variances * past / span)))
    return np.mean(scores, 0)


def table(folder: Path) -> tuple[list[str], list[list[str]]]:
    """Gains over Poisson counts. The last column takes the prior that is best on the other listings."""
    files = sorted(folder.glob("*.csv"))
    scores = np.array([log_scores(*read(file)) for file in files])
    gains = scores[:, 1:] - scores[:, :1]
    best_on_others = np.argmax(gains.sum(0) - gains, 1)
    gains = np.column_stack([gains, gains[np.arange(len(files)), best_on_others]])
    rows = zip([*(file.stem for file in files), "Mean"], [*gains, gains.mean(0)], strict=True)
    header = ["Listing", *map(str, PRIORS), "Chosen on the others"]
    return header, [[name, *(f"{gain:+.3f}" for gain in own)] for name, own in rows]
