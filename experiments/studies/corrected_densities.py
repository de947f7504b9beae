"""Buch-Kromann (2009), Tables 6.1 to 6.3: multiplicative correction of a two-dimensional kernel estimate.

Two readings are inferred from the printed figures:

- **Tables 6.1 and 6.2** have their joint and conditional columns exchanged. Both orders are judged below.
- **Model 2** has a log mean of minus half the variance, `log_mean = "variance"`, as model 1 does. The thesis prints
  minus half the deviation, which is `"printed"`.

The exposures of Table 6.3 are a stand-in, drawn from the thesis's own Champernowne fit to them. Our median
regression is that of a kernel estimate, where the thesis fits a local polynomial.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.studies import fire_claims
from experiments.tables import cell, mean_and_error, printed_figures

_DESIGNS = ("Additive", "Multiplicative")
_COLUMNS = ("Joint", "Joint, corrected", "Conditional", "Conditional, corrected")
TITLE = "Thesis, chapter 6: multiplicative correction"


@dataclasses.dataclass(frozen=True)
class Settings:
    sizes: list[int]
    replicates: int
    fire: fire_claims.Design


def _pilot(values: Array) -> Callable[[Array], Array]:
    width = 2 * values.std(ddof=1) * len(values) ** -0.2
    return lambda at: jnp.mean(norm.pdf(at, values, width))


def _errors(x: Array, y: Array, truth: Array) -> Array:
    """(6.12). The covariate's density is 1, so the joint and the conditional truth are the same."""
    points, of_error, of_x = jnp.stack([y, x], 1), _pilot(y - x), _pilot(x)
    widths = 2 * points.std(0, ddof=1) * len(x) ** (-1 / 6)
    fit = functools.partial(jt.joint_density, points, transform=False, kernel="gaussian", bandwidth=widths)
    joint = fit(prior=lambda point: of_error(point[0] - point[1]) * of_x(point[1]))
    conditional = fit(prior=lambda point: of_error(point[0] - point[1]))
    estimates = [
        fit().pdf(points),
        joint.pdf(points),
        fit().conditional_pdf(points),
        conditional.conditional_pdf(points),
    ]
    return jnp.mean((jnp.stack(estimates) - truth[None]) ** 2, 1)


@jax.jit(static_argnums=0)
def _both_designs(n: int, key: Array) -> Array:
    x, error = (
        1 + jax.random.uniform(jax.random.fold_in(key, 0), (n,)),
        jax.random.normal(jax.random.fold_in(key, 1), (n,)),
    )
    ys, truths = jnp.stack([x + error, x * error]), jnp.stack([norm.pdf(error), norm.pdf(error) / x])
    return jax.vmap(_errors, (None, 0, 0))(x, ys, truths)


def study(settings: Settings, run: Run, report: Report) -> None:
    replicates = [
        run.replicates(f"n = {n}", functools.partial(_both_designs, n), lambda e: {"errors": e}, settings.replicates)[
            "errors"
        ]
        for n in settings.sizes
    ]
    (mean, error), table = mean_and_error(np.stack(replicates, 2)), printed_figures("corrected_densities")
    names = itertools.product(_DESIGNS, map(str, settings.sizes), _COLUMNS)
    as_printed = np.reshape([table[name] for name in names], mean.shape)
    swapped = np.roll(as_printed, 2, axis=2)
    cases = itertools.product(enumerate(_DESIGNS), enumerate(settings.sizes))
    rows = [[design, n, *map(cell, mean[i, j], error[i, j], swapped[i, j])] for (i, design), (j, n) in cases]
    title = "Tables 6.1 and 6.2, with the printed joint and conditional columns exchanged"
    report.table("simple", title, ["Design", "n", *_COLUMNS], rows)
    report.reproduces("Tables 6.1 and 6.2, as printed", mean, error, as_printed, 0.15)
    report.reproduces("The same, with joint and conditional exchanged", mean, error, swapped, 0.15)
    report.claim("The correction helps, at every n and in both designs", mean[..., 1::2] < mean[..., ::2], "pairs")
    with report.figure("simple", "Mean squared error; dots are the printed figures, exchanged", 1, 2) as grid:
        for (i, design), (c, column) in itertools.product(enumerate(_DESIGNS), enumerate(_COLUMNS)):
            grid[0, i].loglog(settings.sizes, mean[i, :, c], f"C{c}", label=column)
            grid[0, i].plot(settings.sizes, swapped[i, :, c], f"C{c}.")
            grid[0, i].set(title=design, xlabel="n")
    mean = fire_claims.write(report, "Table 6.3", settings.fire, {"": fire_claims.errors(run, settings.fire, None)})[0]
    kernel, prior, corrected = np.moveaxis(mean, 2, 0)
    report.claim("The correction improves on the transformed kernel estimate", corrected < kernel, "cells")
    report.claim("It improves on a wrong prior", (corrected < prior)[:, 1], "sizes")
    report.claim("It is as good as a true prior (at most 10% worse)", (corrected < 1.1 * prior)[:, 0], "sizes")
