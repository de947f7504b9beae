"""`sweep`: the estimates at every k, as CSV."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxtail.files.progress import progress
from jaxtail.jobs.analysis.methods import Request
from jaxtail.jobs.analysis.portfolio import Portfolio
from jaxtail.numerics.options import Option
from jaxtail.numerics.status import Status
from jaxtail.numerics.tables import printable
from jaxtail.numerics.whole_files import written_whole
from jaxtail.sample.claims import Claims

_ROWS_AT_ONCE = 2**18


def check_sweep(claims: Claims) -> None:
    if claims.at_most is not None:
        raise ValueError(f"{Option('sweep')} cannot honour {Option('at_most')}, which is fitted at one threshold")


def write_sweep(path: Any, whole: Portfolio, request: Request) -> None:
    """All claims first, under an empty group, and then each group. `auto` has no k to vary, so it gives Hill's."""
    from pyarrow import csv

    check_sweep(whole.claims)
    method = "hill" if request.method == "auto" else request.method
    groups = whole.groups()
    portfolios = {"": whole} | {_as_text(name): group for name, group in groups.items() if group.n > 1}
    total = sum(portfolio.n - 1 for portfolio in portfolios.values())

    writer = None
    with written_whole(path) as file, contextlib.ExitStack() as stack, progress("Writing", total, "rows") as advance:
        for group, portfolio in portfolios.items():
            labels = {"group": group, "method": method} if groups else {"method": method}
            for block in _blocks(labels, _columns(portfolio, method, request), portfolio.n - 1):
                writer = writer or stack.enter_context(csv.CSVWriter(file, block.schema))
                writer.write(block)
                advance(len(block))


def _columns(portfolio: Portfolio, method: str, request: Request) -> dict[str, Any]:
    fit = portfolio.fit(method, None)
    columns = {name: getattr(fit, name) for name in ("k", "threshold", "mass", "xi", "se")}
    columns["xi_low"], columns["xi_high"] = fit.interval(request.level)
    for q in request.q:
        columns[f"quantile_{q}"] = fit.quantile(q)
    return columns | {"status": fit.status}


def _blocks(labels: dict[str, str], columns: dict[str, Any], length: int) -> Iterator[Any]:
    """Arrow's tables of the first rows, with empty cells for NaN and with each status by its name."""
    import pyarrow

    status_names = pyarrow.array([status.name for status in Status])
    for start in range(0, length, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, length)
        block = {name: pyarrow.repeat(label, stop - start) for name, label in labels.items()}
        for name, column in columns.items():
            block[name] = pyarrow.array(np.asarray(column)[start:stop], from_pandas=True)
        block["status"] = status_names.take(block["status"])
        yield pyarrow.table(block)


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    prefix = "'" if name.startswith(("=", "+", "-", "@")) else ""
    return prefix + printable(name)
