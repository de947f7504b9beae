"""Books whose true curve is not the one assumed, and the blend on a real book."""

import csv
from pathlib import Path

import jax
import numpy as np

import jaxtail as jt

SUMS = np.array([0.5, 1, 2, 4, 8, 15, 30, 60]) * 1e6
PREMIUMS = np.array([6, 6, 5, 4, 3, 2, 1, 0.5]) * 1e6
CURVE, LOSS_RATIO, THRESHOLD, YEARS = 3.0, 0.6, 5e5, np.arange(2016, 2026)
# The third layer is the union of the first two.
LAYERS = (jt.Layer(1e6, 1e6), jt.Layer(2e6, 3e6), jt.Layer(1e6, 4e6), jt.Layer(5e6, 10e6), jt.Layer(20e6, 30e6))
_ENDS = np.array([[layer.attachment, layer.width] for layer in LAYERS]).T


def _costs(curve: float, loss_ratio: float) -> np.ndarray:
    model, rate = jt.RiskProfile(SUMS, PREMIUMS).model(curve, loss_ratio)
    return np.asarray(rate * jt.layer_cost(model, *_ENDS))


def _claims(rng: np.random.Generator, curve: float, loss_ratio: float) -> np.ndarray:
    """By the inverse of Bernegger's formula, policy by policy."""
    law = jt.MBBEFD.swiss_re(curve)
    sums = np.repeat(SUMS, rng.poisson(len(YEARS) * PREMIUMS * loss_ratio / SUMS / float(law.mean())))
    odds = np.minimum(1 / rng.random(len(sums)) - 1, law.g - 1)
    losses = sums * np.log1p(odds / (law.g - 1) * (1 / law.b - 1)) / -np.log(law.b)
    return losses[losses >= THRESHOLD]


def simulated(count: int) -> tuple[list[str], list[list[str]]]:
    """Each book's c differs from that assumed by 0.7, and its loss ratio by 20%, as standard deviations."""
    rng, assumed = np.random.default_rng(1), _costs(CURVE, LOSS_RATIO)
    books = np.column_stack([np.clip(rng.normal(CURVE, 0.7, count), 1, 5), LOSS_RATIO * rng.lognormal(0, 0.2, count)])
    truths = np.array([_costs(*book) for book in books])
    right_error = np.sqrt(np.mean(np.log(assumed / truths) ** 2, 0))

    experience, blends = [], []
    for seed, book in enumerate(books):
        losses = _claims(rng, *book)
        history = jt.experience(losses, rng.choice(YEARS, len(losses)), reporting_threshold=THRESHOLD)
        fit = history.fit()
        (model, rate), (models, rates) = history.model(fit), history.draws(jax.random.key(seed), fit)
        experience.append(np.asarray(rate * jt.layer_cost(model, *_ENDS)))
        draws = np.array([rates * jt.layer_cost(models, *ends) for ends in _ENDS.T]).T
        found = [jt.blend(experience[-1], draws, assumed, error) for error in (right_error, 0.4)]
        blends.append([[own.cost, own.low, own.high, own.credibility] for own in found])

    def error(costs: np.ndarray) -> list[str]:
        return [f"{own:.2f}" for own in np.sqrt(np.mean(np.log(costs / truths) ** 2, 0))]

    (cost, low, high, weight), by_default = np.moveaxis(np.array(blends), 0, 2)
    columns = {
        "Layer": [f"{layer.width / 1e6:g}m xs {layer.attachment / 1e6:g}m" for layer in LAYERS],
        "Experience": error(np.array(experience)),
        "Exposure": error(assumed),
        "Blend": error(cost),
        "Its coverage": [f"{own:.0%}" for own in np.mean((low <= truths) & (truths <= high), 0)],
        "Mean weight of experience": [f"{own:.0%}" for own in weight.mean(0)],
        "Blend at 40%": error(by_default[0]),
        "Coverage at 40%": [f"{own:.0%}" for own in np.mean((by_default[1] <= truths) & (truths <= by_default[2]), 0)],
    }
    apart = abs((cost[:, 0] + cost[:, 1]) / cost[:, 2] - 1)
    print(f"The first two layers differ from their union by {np.median(apart):.1%}, and at most {apart.max():.1%}.\n")
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _read(path: Path) -> dict[str, np.ndarray]:
    with path.open(newline="") as file:
        return {name: np.array(cells, float) for name, *cells in zip(*csv.reader(file), strict=True)}


def wisconsin(folder: Path) -> tuple[list[str], list[list[str]]]:
    """The profile sums five years. The loss ratio is the claims' own, so only the curves are on trial."""
    claims, bands = _read(folder / "wisconsin_claims.csv"), _read(folder / "wisconsin_profile.csv")
    profile = jt.RiskProfile(bands["total_sum_insured"] / bands["risks"], bands["premium"] / 5)
    loss_ratio = claims["loss"].sum() / bands["premium"].sum()
    is_known = (claims["sum_insured"] > 0) & (claims["loss"] > 0)
    fitted = jt.fit(jt.MBBEFD, np.minimum(claims["loss"][is_known] / claims["sum_insured"][is_known], 1))
    print(f"The loss ratio is {loss_ratio:.0%}, and the fitted curve {fitted.distribution}.\n")

    layers = [jt.Layer(*ends) for ends in ((1e5, 4e5), (5e5, 1.5e6), (2e6, 8e6), (1e7, 4e7))]
    quotes = [
        jt.quote(
            claims["loss"],
            layers,
            years=claims["year"],
            inflation=0,
            profile=profile,
            curve=curve,
            loss_ratio=loss_ratio,
        )
        for curve in (3.0, 5.0, fitted)
    ]
    rows = []
    for standard, lloyds, own in zip(*(quotation.layers for quotation in quotes), strict=True):
        costs = own.burning_cost, own.annual_cost, standard.exposure_cost, lloyds.exposure_cost, own.exposure_cost
        blend = f"{own.credibility:.0%}", f"{own.blended_cost:,.0f}"
        rows.append([own.name, str(own.observed_count), *map("{:,.0f}".format, costs), *blend])
    return ["Layer", "Claims", "Burning cost", "Experience", "c = 3", "c = 5", "Fitted curve", "Weight", "Blend"], rows
