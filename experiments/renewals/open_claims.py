"""Listings whose open claims move, and a backtest on real valuations."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxtail as jt

YEARS, AS_OF, INFLATION, THRESHOLD = np.arange(2016, 2026), 2026, 0.04, 5e5
LAYERS = (jt.Layer(1e6, 1e6), jt.Layer(2e6, 3e6))
# The mean ratio by which an open claim moves in a year.
BOOKS = {"Right on average": 1.0, "Too high": 0.88, "Too low": 1.12}
METHODS = ("`develop`", "As they stand", "Mean factors", "Censored", "Final amounts known")
_CLAIMS_A_YEAR, _REPORTED_A_YEAR, _SPREAD = 150, 0.6, 0.35


class Rows(NamedTuple):
    """The arguments of `jt.develop`."""

    claim: np.ndarray
    year: np.ndarray
    valued: np.ndarray
    incurred: np.ndarray
    is_open: np.ndarray

    def chosen(self, is_chosen: np.ndarray) -> "Rows":
        return Rows(*(column[is_chosen] for column in self))


def lives(rng: np.random.Generator, count: int, drift: float) -> tuple[np.ndarray, np.ndarray]:
    """Each claim's amount and status at ten ages, at the prices of `AS_OF`. Large claims stay open longer."""
    amount, is_open = rng.lognormal(np.log(2e5), 1.2, count), rng.random(count) < 0.9
    reported = np.minimum(rng.geometric(_REPORTED_A_YEAR, count), 6) - 1
    amounts, states = [], []
    for age in range(len(YEARS)):
        moves = is_open & (age > reported)
        closes = rng.random(count) < np.where(amount > 1e6, 0.25, 0.4)
        amount = amount * np.where(moves, drift * rng.lognormal(-(_SPREAD**2) / 2, _SPREAD, count), 1)
        is_open = is_open & ~(moves & closes) & (age < len(YEARS) - 1)
        amounts.append(amount * (age >= reported))
        states.append(is_open)
    return np.array(amounts).T, np.array(states).T


def listing(
    rng: np.random.Generator, drift: float, claims_a_year: int = _CLAIMS_A_YEAR
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """A claim is listed from the valuation at which it passes the threshold. With all final amounts and years."""
    years = np.repeat(YEARS, rng.poisson(claims_a_year, len(YEARS)))
    amounts, states = lives(rng, len(years), drift)
    amounts = amounts / (1 + INFLATION) ** (AS_OF - years)[:, None]
    is_listed = np.cumsum(amounts >= THRESHOLD, 1) > 0
    claim, age = np.nonzero(is_listed & (years[:, None] + np.arange(len(YEARS))[None, :] < AS_OF))
    rows = Rows(claim, years[claim], years[claim] + age, amounts[claim, age], states[claim, age])
    return rows, amounts[:, -1], years


def true_costs(drift: float) -> np.ndarray:
    final = lives(np.random.default_rng(0), 2_000_000, drift)[0][:, -1]
    return np.array([_CLAIMS_A_YEAR * np.clip(final - own.attachment, 0, own.width).mean() for own in LAYERS])


def _history(losses: Any, years: Any = None, **terms: Any) -> jt.Experience:
    period: dict[str, Any] = {"as_of": AS_OF, "since": YEARS[0], "until": YEARS[-1]}
    return jt.experience(losses, years, inflation=INFLATION, reporting_threshold=THRESHOLD, **period, **terms)


def _costs(model: Any, rate: Any) -> np.ndarray:
    return np.array([np.asarray(rate) * jt.layer_cost(model, own.attachment, own.width) for own in LAYERS])


def one_listing(rng: np.random.Generator, drift: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each method's cost of each layer; and the ends of the interval of the first method."""
    rows, final, years = listing(rng, drift)
    developed = jt.develop(*rows, reporting_threshold=THRESHOLD)
    now = rows.chosen((rows.valued == YEARS[-1]) & (rows.incurred >= THRESHOLD))
    to_ultimate = np.cumprod(np.nan_to_num(np.append(developed.factors, 1), nan=1)[::-1])[::-1]
    histories = [
        _history(developed),
        _history(now.incurred, now.year),
        _history(now.incurred, now.year, development=dict(enumerate(to_ultimate.tolist(), 1))),
        _history(now.incurred, now.year, censored=now.is_open),
        _history(final[final >= THRESHOLD], years[final >= THRESHOLD]),
    ]
    fits = [history.fit() for history in histories]
    costs = np.array([_costs(*history.model(fit)) for history, fit in zip(histories, fits, strict=True)])
    draws = _costs(*histories[0].draws(jax.random.key(seed), fits[0]))
    return costs, np.nanquantile(draws, [0.025, 0.975], axis=1)


def simulated(count: int) -> tuple[list[str], list[list[str]]]:
    """The mean error of each method's price; and for `develop`, the coverage and the typical error of one listing."""
    rows = []
    for name, drift in BOOKS.items():
        rng, truth = np.random.default_rng(1), true_costs(drift)
        costs, ends = map(np.array, zip(*(one_listing(rng, drift, seed) for seed in range(count)), strict=True))
        covers = np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]), 0)
        for place, layer in enumerate(LAYERS):
            errors = costs[..., place] / truth[place] - 1
            biases = [f"{bias:+.0%}" for bias in errors.mean(0)]
            rows.append([name, _name(layer), *biases, f"{covers[place]:.1%}", f"{errors[:, 0].std():.0%}"])
    return ["Reserves", "Layer", *METHODS, "Coverage", "Spread"], rows


def _name(layer: jt.Layer) -> str:
    return f"{layer.width:,.0f} xs {layer.attachment:,.0f}"


def backtest(folder: Path) -> tuple[list[str], list[list[str]]]:
    """From the first three valuations, what the years known by then have cost each layer at the last."""
    with (folder / "workerscomp_valuations.csv").open(newline="") as file:
        columns = {name: np.array(cells) for name, *cells in zip(*csv.reader(file), strict=True)}
    valued, year = columns["valuation"].astype("datetime64[D]"), columns["year"].astype(int)
    rows = Rows(columns["claim"], year, valued, columns["incurred"].astype(float), columns["open"] == "1")
    dates = np.unique(valued)
    early = rows.chosen(valued <= dates[2])
    developed = jt.develop(*early, ahead=len(dates) - 3)
    outcome = rows.incurred[(valued == dates[-1]) & (year <= early.year.max())]

    factors = np.nan_to_num(np.append(developed.factors, np.ones(len(dates))), nan=1)
    by_age = np.array([factors[age : age + len(dates) - 3].prod() for age in range(len(developed.steps))])
    by_factors = developed.latest * by_age[developed.valued - developed.year.astype(int)]

    table = []
    for layer in (jt.Layer(1e4, 4e4), jt.Layer(5e4, 5e4), jt.Layer(1e5, 1.5e5), jt.Layer(2.5e5, 7.5e5)):
        totals = np.asarray(developed.layer_totals(layer)).sum(1)
        low, high = np.quantile(totals, [0.025, 0.975])
        others = (float(layer.payment(amounts).sum()) for amounts in (developed.latest, by_factors, outcome))
        table.append(
            [_name(layer), f"{totals.mean():,.0f}", f"{low:,.0f} to {high:,.0f}", *map("{:,.0f}".format, others)]
        )
    return ["Layer", "`develop`", "Its 95% range", "As they stand", "Mean factors", "Outcome"], table
