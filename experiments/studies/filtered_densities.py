"""Buch-Kromann (2009), Table 7.1: conditional densities of claims under deductibles and limits.

The exposures are the stand-in of chapter 6, and model 2 has the same inferred `log_mean = "variance"`. The error is
averaged over all n simulated losses, `ise = "all"`, as section 7.5.2 has it; `"on file"` averages over the claims.
"""

import dataclasses
import itertools

import numpy as np

from experiments.report import Report
from experiments.run import Run
from experiments.studies import fire_claims

TITLE = "Thesis, chapter 7: deductibles and limits"


@dataclasses.dataclass(frozen=True)
class Settings:
    filtered: list[float]
    fire: fire_claims.Design


def study(settings: Settings, run: Run, report: Report) -> None:
    by_scheme = {f"{share:.0%}": fire_claims.errors(run, settings.fire, share) for share in settings.filtered}
    mean = fire_claims.write(report, "Table 7.1", settings.fire, by_scheme)
    kernel, prior, corrected = np.moveaxis(mean, 3, 0)
    report.claim("The guided estimate beats the plain one", corrected < kernel, "cells")
    report.claim("It improves on a wrong prior", (corrected < prior)[..., 1], "cells")
    report.claim("It does not spoil a true prior (at most 10% worse)", (corrected < 1.1 * prior)[..., 0], "cells")
    report.claim("At the smallest n the prior beats the plain estimate", (prior < kernel)[:, 0], "cells")
    report.claim("The most filtering gives larger errors than the least", mean[-1] > mean[0], "cells")
    with report.figure("fire", "Mean squared error on the transformed axis, model 2", 1, len(by_scheme)) as grid:
        for (s, scheme), (e, name) in itertools.product(enumerate(by_scheme), enumerate(fire_claims.ESTIMATORS)):
            grid[0, s].semilogx(settings.fire.sizes, mean[s, :, 1, e], "o-", label=name)
            grid[0, s].set(title=f"{scheme} filtered", xlabel="n")
