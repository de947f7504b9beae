"""The result of `jt.analyze`."""

import collections
import dataclasses
import re
from typing import Any

from jaxtail.jobs.analysis import report, tables
from jaxtail.jobs.analysis.estimates import NO_TOP, AnalysisRecord
from jaxtail.jobs.bridge import bridge_columns, bridge_table
from jaxtail.jobs.display.plain_data import Columns, as_columns
from jaxtail.jobs.display.result import Section
from jaxtail.numerics.compiling import running_once
from jaxtail.numerics.options import FilePath
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.tables import printable

_GROUPS_NAMED = 8
_OF_THE_INDEX = ("n", "n_censored", "k", "threshold", "xi", "xi_interval", "alpha", "alpha_interval")


@public_methods
@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(AnalysisRecord):
    """The result of `jt.analyze`. It prints as the command's text, and its attributes are named as the JSON's keys.

    Attributes:
        xi: The extreme value index, with `xi_interval`. For the automatic fit it is the one beyond the claims.
        alpha: 1 / xi, with `alpha_interval`.
        top: For the automatic fit, the same among the largest claims: `top.xi`, `top.xi_interval` and `top.k`.
        quantiles: For each level `q` of one loss, its `value`, its `interval`, and the claims' own, `observed`.
        groups: With `by`, the same figures for each group.
        bridge: The claims and their amount after each step of reading the file.
        warnings: What may make the figures mislead. Read them first.
        notes: Whatever the reader decided or left out.
        fit: The `TailFit`, for any further figure.
    """

    @property
    def tables(self) -> dict[str, Columns]:
        """The tables "index", "quantiles", "check", "bridge" and any "groups". Each is ready for pandas or polars."""
        found = {
            "index": as_columns([self], *_OF_THE_INDEX) | _top_columns([self]),
            "quantiles": as_columns(self.quantiles),
            "check": self.check.columns(),
            "bridge": bridge_columns(self.bridge),
        }
        if self.groups is not None:
            found["groups"] = as_columns(self.groups, "group", *_OF_THE_INDEX, "error") | _top_columns(self.groups)
            found["groups"] |= as_columns(self.groups, "credibility") if self._request.pool else {}
            for place, row in enumerate(self.quantiles):
                values = as_columns([group.quantiles[place] for group in self.groups], "value")
                found["groups"][f"quantile_{row.q}"] = values["value"]
        return found

    def report(self, path: FilePath) -> None:
        """Write one self-contained page, with the plots and the influence of the largest claims."""
        self._check_output(path)
        with running_once():
            report.write_report(path, self)

    def to_excel(self, path: FilePath) -> None:
        """Write the tables as a workbook."""
        self._check_output(path)
        self._write_workbook(path, tables.sheets(self), [tables.threshold(self), *tables.meanings(self)])

    def plot(self, path: FilePath) -> None:
        """Write four diagnostic plots as one picture. The path ends in .png, .svg, .pdf or .jpg."""
        self._check_output(path)
        with running_once():
            report.write_plot(path, self._portfolio, self._request, self.fit)

    def sweep(self, path: FilePath) -> None:
        """Write the estimates at every k as CSV. The automatic fit has no k to vary, so it gives Hill's."""
        self._check_output(path)
        with running_once():
            tables.write_sweep(path, self._portfolio, self._request)

    def _sections(self) -> list[Section]:
        sections = [
            Section([self._heading, tables.threshold(self)]),
            Section([], tables.answer(self)),
            Section([], self.check.to_read(self.level)),
        ]
        if self.groups is not None:
            sections.append(Section([], tables.by_group(self, self.groups)))
        sections.append(Section(["From the file to the claims"], bridge_table(self.bridge)))
        return [*sections, Section([*tables.meanings(self), f"Device: {self.device}."])]

    @property
    def _all_warnings(self) -> list[str]:
        return self.warnings + gathered_warnings(self.groups or [])


def _top_columns(estimates: list[Any]) -> Columns:
    """The index among the largest claims, if the fits have one."""
    tops = [estimate.top for estimate in estimates]
    if all(top is None for top in tops):
        return {}
    return {f"top_{name}": column for name, column in as_columns([top or NO_TOP for top in tops]).items()}


def gathered_warnings(groups: list[Any]) -> list[str]:
    """One line for each kind of warning, with the first group's figures."""
    kinds: dict[str, dict[str, str]] = collections.defaultdict(dict)
    for group in groups:
        for text in [f"there is no estimate, as {group.error}"] if group.error else group.warnings:
            without_figures = re.sub(r"\d[\d,.]*", "", text.partition(": ")[0])
            kinds[without_figures][printable(group.group)] = text
    return [_for_groups(texts) for texts in kinds.values()]


def _for_groups(texts: dict[str, str]) -> str:
    names = list(texts)
    text = texts[names[0]]
    if len(names) == 1:
        return f"in group {names[0]}, {text}"
    listed = ", ".join(names[:_GROUPS_NAMED])
    if len(names) > _GROUPS_NAMED:
        listed += f" and {len(names) - _GROUPS_NAMED:,} more"
    example = f", as in {names[0]}" if len(set(texts.values())) > 1 else ""
    return f"in {len(names):,} groups ({listed}){example}, {text}"
