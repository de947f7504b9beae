"""Fits any number of portfolios in one batch. They are padded to a few sizes, so that compiled programs serve again."""

import collections
import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.app import beside, bounds, methods, summary
from jaxtail.app.claims import Claims
from jaxtail.app.progress import progress
from jaxtail.numerics.compiling import SHORT, program
from jaxtail.numerics.status import Status, TailWarning, failed
from jaxtail.numerics.tables import amount
from jaxtail.risk.check import checked
from jaxtail.sample.padding import lengthened, padded_to, standard_size
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.concerns import CONCERNS, FURTHEST
from jaxtail.tail.automatic.estimator import averaged_fit
from jaxtail.tail.automatic.priors import PRIORS
from jaxtail.tail.automatic.result import AveragedFit, beyond_the_data
from jaxtail.tail.selection.select import REFUSALS, select_k
from jaxtail.tail.tail_fit import TailFit

_SMALLEST, _CLAIMS_AT_ONCE = 2**12, 2**18


@dataclasses.dataclass(frozen=True)
class Request:
    method: str
    k: int | None
    q: tuple[float, ...]
    level: float
    prior: str | None
    threshold: float | None = None


def padded_size(n: int) -> int:
    """The commands pad every n, and more than the library does: a new size costs a run its compilation."""
    return standard_size(max(n, _SMALLEST))


def batch_member(claims: Claims) -> tuple[Sample, Any]:
    """The sample and the expert's opinions, with rows that are left out at the end."""
    size = padded_size(claims.n)
    rows: Any = None if claims.expert_xi is None else np.arange(size, dtype=np.int32)
    return dataclasses.replace(padded_to(claims.sample, size), rows=rows), lengthened(claims.expert_xi, size, 1.0)


def fit_one(claims: Claims, method: str, k: Any, threshold: float | None = None) -> TailFit:
    sample, expert_xi = batch_member(claims)
    with warnings.catch_warnings(action="ignore", category=TailWarning):
        return methods.fit_at(method, sample, k, expert_xi, threshold)


def _automatic(sample: Sample, prior: str | None) -> AveragedFit:
    """Without a prior it only checks the claims for a method that takes their tail for Pareto's."""
    return averaged_fit(sample, PRIORS[prior or "pareto"])


def estimates(portfolios: Sequence[Claims], request: Request) -> list[dict[str, Any]]:
    """For each portfolio, the keys of the JSON. One that has no estimate says why under "error".

    "fit" holds the TailFit itself.
    """
    by_size, results = collections.defaultdict(list), {}
    for place, claims in enumerate(portfolios):
        by_size[padded_size(claims.n)].append(place)
    with progress("Fitting", len(portfolios), "portfolios") as advance:
        for size, places in by_size.items():
            width = min(max(_CLAIMS_AT_ONCE // size, 1), 1 << (len(places) - 1).bit_length())
            for start in range(0, len(places), width):
                chunk = places[start : start + width]
                members = (batch_member(portfolios[place]) for place in chunk + chunk[:1] * (width - len(chunk)))
                batch = jax.tree.map(lambda *leaves: np.stack(leaves), *members)
                k = None if request.k is None else np.int32(np.clip(request.k, 0, size))
                options = k, request.threshold, np.array(request.q), request.level
                figures = jax.device_get(_batch(request.method, request.prior, batch, *options))
                for row, place in enumerate(chunk):
                    own = jax.tree.map(lambda column, row=row: column[row], figures)
                    results[place] = _result(portfolios[place], request, own)
                advance(len(chunk))
    return [results[place] for place in range(len(portfolios))]


@program(static=("method", "prior"), quick_up_to=SHORT)
def _batch(
    method: str, prior: str | None, batch: tuple[Sample, Any], k: Any, threshold: Any, q: Any, level: Any
) -> dict[str, Any]:
    figures = functools.partial(_figures, method, prior, k, threshold, q, level)
    if len(batch[0].values) > 1:
        return jax.vmap(figures)(*batch)
    return jax.tree.map(lambda leaf: leaf[None], figures(*jax.tree.map(lambda leaf: leaf[0], batch)))


def _figures(
    method: str, prior: str | None, k: Any, threshold: Any, q: Any, level: Any, sample: Sample, expert_xi: Any
) -> dict[str, Any]:
    # The observed values of right-truncated losses have a Pareto-type tail of their own.
    stand_ins = bounds.completed(dataclasses.replace(sample, rows=None))
    observed = dataclasses.replace(stand_ins, truncated_above=None)
    automatic = _automatic(observed, prior)
    chooses = k is None and threshold is None
    fit = (
        automatic
        if method == "auto"
        else methods.fit_at(method, sample, select_k(observed) if chooses else k, expert_xi, threshold)
    )
    status = jnp.where(failed(automatic.status) & chooses, automatic.status, fit.status)
    figures = {"k": fit.k, "threshold": fit.threshold, "xi": fit.xi, "xi_interval": jnp.stack(fit.interval(level))}
    figures |= {"quantiles": jnp.stack([fit.quantile(q), *fit.quantile_interval(q, level)], 1), "status": status}
    figures["top"] = jnp.stack([automatic.top.k, automatic.top.xi, *automatic.top.interval(level)])
    figures["check"] = checked(fit, stand_ins, q, None, level)
    return figures | {"fit": fit, "concerns": automatic._concerns, "reach": automatic._reach}


def _result(claims: Claims, request: Request, figures: dict[str, Any]) -> dict[str, Any]:
    status, error = Status(int(figures["status"])), None
    if request.k is not None and not 1 <= request.k < claims.n:
        error = f"k must lie between 1 and n - 1 = {claims.n - 1}; got {request.k}"
    elif request.threshold is not None and request.threshold >= claims.sample.values[0]:
        error = f"--threshold must lie below the largest claim, {amount(float(claims.sample.values[0]))}"
    elif failed(status.value) and request.threshold is not None:
        error = f"at the threshold {amount(request.threshold)}, {status.message}"
    elif failed(status.value):
        error = REFUSALS.get(status, status.message) if request.k is None else f"at k = {request.k}, {status.message}"
    check, (low, high) = figures["check"], figures["xi_interval"].tolist()
    quantiles = zip(request.q, figures["quantiles"].tolist(), check.quantiles.observed.tolist(), strict=True)
    return {
        "n": claims.n,
        "n_censored": claims.n_censored,
        "k": None if error else int(figures["k"]),
        "threshold": np.nan if error else float(figures["threshold"]),
        "xi": float(figures["xi"]),
        "xi_interval": [low, high],
        "alpha": summary.alpha(float(figures["xi"])),
        "alpha_interval": [summary.alpha(high), summary.alpha(low)],
        "top": _top(*figures["top"].tolist()) if request.method == "auto" and not error else None,
        "infinite_mean": None if error else bool(check.infinite_mean),
        "quantiles": [{"q": q, "value": x, "interval": ends, "observed": own} for q, (x, *ends), own in quantiles],
        "check": beside.as_json(check),
        "describes": beside.described_losses(claims.sample),
        "warnings": [] if error else _warnings(claims, request, figures),
        "error": error,
        "fit": figures["fit"],
    }


def _top(k: float, xi: float, low: float, high: float) -> dict[str, Any]:
    """The index among the largest claims."""
    of_alpha = {"alpha": summary.alpha(xi), "alpha_interval": [summary.alpha(high), summary.alpha(low)]}
    return {"k": int(k), "xi": xi, "xi_interval": [low, high]} | of_alpha


def _warnings(claims: Claims, request: Request, figures: dict[str, Any]) -> list[str]:
    found = [code for code, holds in zip(CONCERNS, figures["concerns"], strict=True) if holds]
    found = [code for code in found if code != Status.NOT_PARETO_LIKE or request.method not in methods.ANY_TAIL]
    found = [code for code in found if code != Status.TOP_DEPARTS or request.method == "auto"]
    texts = [code.message for code in dict.fromkeys([*found, Status(int(figures["status"]))]) if code != Status.OK]
    next_step = "Compare --method gpd" if request.prior == "losses" else "Compare the default method and prior"
    texts += beside.contradictions(figures["check"], next_step)
    texts += [summary.INFINITE_MEAN] * bool(figures["check"].infinite_mean)
    if FURTHEST * (1 - max(request.q)) < figures["reach"]:
        texts.append(beyond_the_data(float(figures["reach"])))
    if claims.sample.truncated_above is not None:
        # This check runs only on concrete claims.
        with warnings.catch_warnings(record=True, action="always", category=TailWarning) as caught:
            methods.fit_at(request.method, batch_member(claims)[0], int(figures["k"]))
        texts += [str(warning.message) for warning in caught]
    return texts
