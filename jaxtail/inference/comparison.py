"""The table that compares several models of the same claims."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxtail.distributions.model import LossModel
from jaxtail.distributions.truncated import Truncated
from jaxtail.inference.fit_result import Fit
from jaxtail.numerics.checks import as_option
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus, Status
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import as_sample
from jaxtail.sample.product_limit import product_limit
from jaxtail.sample.sample import ALL_LOSSES, window


@record
class Comparison(HasStatus, Tabular):
    """Models of the same claims, the best AIC first. It prints as a table.

    Attributes:
        names: The models'.
        n_parameters: How many parameters each estimated; 0 for a model without a likelihood of all the claims.
        loglik: NaN for such a model, as is `aic`. It comes last.
        quantile: Each model's own quantile at `q`.
        describes: Which losses that is a quantile of.
        quantile_on_file: Each model's quantile among the losses between the lowest and the highest truncation
            point. Without truncation it is `quantile`.
        observed: That quantile of the claims themselves, if they were given.
    """

    names: tuple[str, ...] = static()
    n_parameters: Any
    loglik: Any
    aic: Any
    quantile: Any
    status: Any
    q: float = static()
    describes: tuple[str, ...] = static(default=())
    quantile_on_file: Any = None
    observed: Any = None

    _prints_every_row: ClassVar[bool] = True

    @property
    def _is_of_all_losses(self) -> bool:
        return set(self.describes) <= {ALL_LOSSES}

    def _columns(self) -> dict[str, Any]:
        columns = {"model": np.array(self.names), "parameters": self.n_parameters, "loglik": self.loglik}
        columns |= {"aic": self.aic, "above best": self.aic - self.aic[0]}
        if self._is_of_all_losses:
            columns[f"quantile {self.q:g}"] = self.quantile
        else:
            of_all = np.array([words.startswith(ALL_LOSSES) for words in self.describes])
            columns[f"quantile {self.q:g} of all losses"] = np.where(of_all, self.quantile, np.nan)
            columns["of those on file"] = self.quantile_on_file
        return columns | {"status": self.status}

    def _notes(self) -> list[str]:
        notes = [] if self.observed is None else [f"The claims' own quantile is {self.observed:.6g}."]
        if not self._is_of_all_losses:
            notes.append("All losses include those that are not on file, of which the claims say little.")
        if np.any(self.n_parameters == 0):
            notes.append("A model without a likelihood of all the claims has no AIC; judge it by jt.check_fit.")
        return notes


@public
def compare(fits: Mapping[str, Any] | Sequence[Any], q: float = 0.995, *, claims: Losses | None = None) -> Comparison:
    """A table of models by AIC, with a high quantile of each: models that fit alike can differ widely there.

    Args:
        fits: Fits, tail fits at one k, distributions or product-limit estimates, in a list or by name.
        q: The level of the quantile.
        claims: The claims or their Sample, to show their own quantile too.

    >>> import jaxtail as jt
    >>> losses = jt.datasets.danish()
    >>> jt.compare([jt.fit(jt.LogNormal, losses), jt.hill(losses, k=100), jt.fit(jt.Pareto, losses)]).names
    ('Pareto', 'LogNormal', 'hill')
    """
    q = as_option(q, "q", "a probability between 0 and 1", lambda q: (q >= 0) & (q <= 1))
    named = list(fits.items() if isinstance(fits, Mapping) else ((_name(model), model) for model in fits))
    if not named or not all(isinstance(model, LossModel) and not model._shape for _, model in named):
        raise ValueError("compare needs single results: fits, tail fits at one k, or distributions")
    whole = [model for _, model in named if isinstance(model, Fit)]
    if len({int(fit.n) for fit in whole}) > 1:
        raise ValueError("the fits are of different numbers of claims, so their likelihoods cannot be compared")
    sample = None if claims is None else as_sample(claims, {})
    windows = [*(fit._window for fit in whole), None if sample is None else window(sample)]
    ends = next((ends for ends in windows if ends is not None), None)
    named.sort(key=lambda item: np.nan_to_num(float(getattr(item[1], "aic", np.nan)), nan=np.inf))
    count, loglik, aic, quantile, status, words, on_file = zip(
        *(_row(model, q, ends) for _, model in named), strict=True
    )
    observed = None if sample is None else float(product_limit(sample).quantile(q))
    columns = map(np.array, (count, loglik, aic, quantile, status))
    return Comparison(tuple(name for name, _ in named), *columns, q, words, np.array(on_file), observed)  # type: ignore[arg-type,call-arg]


def _name(model: Any) -> str:
    return getattr(model, "method", type(model.distribution if hasattr(model, "distribution") else model).__name__)


def _row(model: Any, q: float, ends: Any) -> tuple:
    quantile, words = model.quantile(q), getattr(model, "describes", ALL_LOSSES)
    status = np.int8(np.max(np.asarray(getattr(model, "status", Status.OK))))
    likelihood = (
        (int(model._parameter_count), model.loglik, model.aic) if isinstance(model, Fit) else (0, np.nan, np.nan)
    )
    on_file = quantile
    if isinstance(model, Fit):
        on_file = np.nan if model._is_underreported or np.isnan(quantile) else model.on_file.quantile(q)
    elif ends is not None and not hasattr(model, "describes"):
        on_file = Truncated(model, *ends).quantile(q)
    return *likelihood, quantile, status, words, on_file
