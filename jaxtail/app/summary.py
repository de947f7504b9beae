"""An analysis in words and tables, for the terminal and the report alike."""

import collections
import math
import re
from typing import Any

from jaxtail.app import beside
from jaxtail.app.terminal import aligned, percent, printable
from jaxtail.numerics.tables import amount

INFINITE_MEAN = "the fitted tail has an infinite mean, as xi is at least 1: only a layer with a limit has a price"
_LEFT_OUT = {"above_table": "above the table", "blank": "blank", "missing": "with no loss", "totals": "of totals"}
_LEFT_OUT["not_chosen"] = "by --where"


def heading(result: dict[str, Any]) -> str:
    column = f", column {result['column']}" if result["column"] else ""
    name = "standard input" if result["source"] == "-" else result["source"]
    return printable(f"{name}{column}: {result['n']:,} claims, {result['n_censored']:,} censored")


def reading_notes(result: dict[str, Any]) -> list[str]:
    counts = [f"{count:,} {_LEFT_OUT[cause]}" for cause, count in result["rows_left_out"].items() if count]
    return [printable(note) for note in [f"rows left out: {', '.join(counts)}"] * bool(counts) + result["notes"]]


def remarks(result: dict[str, Any], warnings: list[str]) -> str:
    lines = [f"Warning: {text}." for text in warnings] + [f"Note: {text}." for text in reading_notes(result)]
    return "".join(f"\n{line}" for line in lines)


def all_warnings(result: dict[str, Any]) -> list[str]:
    """The groups' are gathered: one line for each kind, with the first group's figures."""
    kinds: dict[str, dict[str, str]] = collections.defaultdict(dict)
    for group in result.get("groups", ()):
        for text in [f"there is no estimate, as {group['error']}"] if group["error"] else group["warnings"]:
            kinds[re.sub(r"\d[\d,.]*", "", text.partition(": ")[0])][printable(group["group"])] = text
    return result["warnings"] + [_for_groups(texts) for texts in kinds.values()]


def _for_groups(texts: dict[str, str]) -> str:
    (first, text), names = next(iter(texts.items())), list(texts)
    if len(names) == 1:
        return f"in group {first}, {text}"
    listed = ", ".join(names[:8]) + f" and {len(names) - 8:,} more" * (len(names) > 8)
    return f"in {len(names):,} groups ({listed}){f', as in {first}' * (len(set(texts.values())) > 1)}, {text}"


def alpha(xi: float) -> float:
    """A light tail has every moment."""
    return math.inf if xi <= 0 else 1 / xi


def index(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.3f}"


def span(ends: list[float], show: Any = amount) -> str:
    return "n/a" if math.isnan(ends[0]) else " to ".join(map(show, ends))


def answer(result: dict[str, Any]) -> list[list[str]]:
    rows = [["", "estimate", f"{percent(result['level'])} interval"]]
    if top := result["top"]:
        rows += _index_rows(f"xi among the largest {top['k']:,} claims", top)
    rows += _index_rows("xi beyond the claims" if top else "xi", result)
    for row in result["quantiles"]:
        interval = "the claims' own" if _is_own(row) else span(row["interval"])
        rows.append([f"{percent(row['q'])} quantile", _quantile(row), interval])
    return rows


def _index_rows(label: str, figures: dict[str, Any]) -> list[list[str]]:
    return [
        [label, index(figures["xi"]), span(figures["xi_interval"], index)],
        ["alpha = 1/xi", index(figures["alpha"]), span(figures["alpha_interval"], index)],
    ]


def _is_own(row: dict[str, Any]) -> bool:
    return math.isnan(row["value"]) and not math.isnan(row["observed"])


def _quantile(row: dict[str, Any]) -> str:
    return amount(row["observed" if _is_own(row) else "value"])


def meanings(result: dict[str, Any]) -> list[str]:
    """How to read the answer."""
    unit = "cluster" if "clusters" in result else "loss"
    lines = [f"The figures describe {result['describes']}.", f"Quantiles are per {unit}, not per year."]
    if any(_is_own(row) for part in (result, *result.get("groups", ())) for row in part["quantiles"]):
        lines.append("A quantile below the threshold is the claims' own.")
    if result["top"]:
        lines.append("The first xi is measured, and compares with a Hill plot. The second is where the fit settles.")
    if not result["infinite_mean"] and result["xi"] < 1 <= result["xi_interval"][1]:
        lines.append("The interval for xi reaches 1, so an infinite mean is not ruled out.")
    return lines


def by_group(result: dict[str, Any]) -> list[list[str]]:
    header = ["group", "claims", "censored", "k", "xi", f"{percent(result['level'])} interval", "alpha"]
    header += ["xi among the largest"] * bool(result["top"])
    rows = [header + [percent(row["q"]) for row in result["quantiles"]]]
    for group in result["groups"]:
        counts = ("n/a" if group[key] is None else f"{group[key]:,}" for key in ("n", "n_censored", "k"))
        xi = index(group["xi"]), span(group["xi_interval"], index), index(group["alpha"])
        top = [index(group["top"]["xi"] if group["top"] else math.nan)] * bool(result["top"])
        rows.append([printable(group["group"]), *counts, *xi, *top, *map(_quantile, group["quantiles"])])
    return rows


def threshold(result: dict[str, Any]) -> str:
    above = f"with k = {result['k']:,} claims above it"
    prior = f", prior: {result['prior']}" if result["prior"] else ""
    return f"Threshold {amount(result['threshold'])}, {above} (method: {result['method']}{prior})"


def text(result: dict[str, Any]) -> str:
    tables = [
        answer(result),
        beside.table(result["check"], result["level"]),
        *([by_group(result)] if "groups" in result else []),
    ]
    footer = "\n".join([*meanings(result), f"Device: {result['device']}."])
    parts = [f"{heading(result)}\n{threshold(result)}", *map(aligned, tables), footer]
    return "\n\n".join(parts) + remarks(result, all_warnings(result))
