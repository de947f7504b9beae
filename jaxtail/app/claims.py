"""The claims that a command works on: from a file or an example."""

import argparse
import dataclasses
import shlex
from typing import Any

import jax
import numpy as np

from jaxtail.app import bounds, options
from jaxtail.app.reading.choosing import condition
from jaxtail.app.reading.dates import ORDERS
from jaxtail.app.reading.read import AMOUNTS, Records, read, row_list
from jaxtail.app.reading.text import DELIMITERS
from jaxtail.sample import datasets
from jaxtail.sample.prepare import as_sample
from jaxtail.sample.sample import Sample

_FILE_OPTIONS: tuple[str, ...] = (
    "column",
    "censored",
    "censored_value",
    "by",
    "sheet",
    "decimal",
    "delimiter",
    "encoding",
)
_FILE_OPTIONS += ("date", "where", "totals", "fill_down")


@dataclasses.dataclass(frozen=True)
class Claims:
    """The claims, largest first. The other columns are in that order too. `times` are years, perhaps with fractions."""

    sample: Sample
    rows: np.ndarray
    expert_xi: np.ndarray | None
    groups: np.ndarray | None
    times: np.ndarray | None = None
    limits: np.ndarray | None = None

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def n_censored(self) -> int:
        return 0 if self.sample.censored is None else int(np.count_nonzero(self.sample.censored))

    def take(self, index: np.ndarray) -> "Claims":
        """Some of the claims, by a mask or by ascending positions."""
        parts = tuple(vars(self).values())
        sample, rows, *others = jax.tree.map(lambda leaf: leaf[index] if leaf.ndim else leaf, parts)
        return Claims(dataclasses.replace(sample, n=np.int32(len(rows))), rows, *others)


@dataclasses.dataclass(frozen=True)
class Source:
    """What was read. `summary` holds the keys that every command's JSON starts with."""

    claims: Claims
    group_names: list[str]
    summary: dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file", nargs="?", metavar="FILE", help="CSV or other text, a workbook or Parquet; - for a pipe"
    )
    source.add_argument("--example", choices=("danish", "lossalae"), help="claims that ship with jaxtail")
    add = parser.add_argument_group(
        "the claims (C is a column's name or number; X|C is an amount, a name or #number)"
    ).add_argument
    add("--column", metavar="C", help="the losses, if several columns hold numbers")
    add("--censored", metavar="C", help="1, yes, true or open where the real loss is larger")
    add("--censored-value", metavar="V", action="append", help="the value that means censored; repeatable")
    add("--date", metavar="C", help="the years or dates of the losses")
    add("--limit", metavar="X|C", help="the policy limit: claims that reach it are censored")
    add("--at-most", metavar="X|C", help="a reserve or a limit: an open claim lies between its loss and this")
    add("--truncated-below", metavar="X|C", help="a deductible or reporting threshold")
    add("--truncated-above", metavar="X|C", help="a bound above which no claim is on file")
    add(
        "--where",
        metavar="RULE",
        type=condition,
        action="append",
        help="such as 'Line=Fire' or 'Loss>500k'; repeatable",
    )
    add = parser.add_argument_group("the file (needed only where it leaves a doubt)").add_argument
    add("--sheet", metavar="NAME", help="of a workbook: its name or number")
    add("--decimal", type=options.mark, choices=("point", "comma"), help="the decimal mark")
    add("--delimiter", type=options.mark, choices=DELIMITERS, help="what parts the columns")
    add("--encoding", type=options.encoding, metavar="NAME", help="such as cp1250 or gbk")
    add("--date-order", choices=ORDERS, help="of day, month and year")
    add("--totals", choices=("drop", "keep", "none"), help="rows that may be totals; none: no row is one")
    add("--fill-down", choices=("yes", "no"), help="whether an empty cell repeats the one above")


def load(arguments: argparse.Namespace) -> Source:
    if arguments.censored_value and not arguments.censored:
        raise ValueError("--censored-value needs --censored, which names the column")
    records = _example(arguments) if arguments.example else read(arguments)
    limit, below, above, expert_xi, at_most = (_amounts(records, role, getattr(arguments, role)) for role in AMOUNTS)
    losses, censored = records.losses, records.censored
    if at_most is not None and censored is None:
        if "at_most" not in records.amounts or np.isnan(at_most).any():
            raise ValueError(
                "--at-most needs --censored to say which claims are open, unless each row has its own bound"
            )
        censored = at_most > losses
        _require(records, ~(at_most < losses), "--at-most lies below the loss; correct it, or give --censored")
        records.notes.append(f"{int(censored.sum()):,} claims lie below their --at-most, and count as open")
    if limit is not None:
        _require(records, ~(limit <= 0), "the limit must be positive, or empty for none; --where leaves rows out")
        if np.any(past := losses > limit * (1 + 1e-9)):
            way_out = _way_out(records, "<=", "limit", arguments)
            records.notes.append(
                f"above their limit: {row_list(records.rows[past])}; let them be censored at their own amount{way_out}"
            )
        censored = _at_limit(losses, limit) | (False if censored is None else censored)
    if below is not None:
        way_out = _way_out(records, ">=", "truncated_below", arguments)
        _require(
            records, ~(losses < below), f"the loss lies below its own --truncated-below; give ground-up losses{way_out}"
        )
        below = np.where(np.isnan(below), -np.inf, below)
    if above is not None:
        way_out = _way_out(records, "<=", "truncated_above", arguments)
        _require(records, ~(losses > above), f"the loss lies above its own --truncated-above; correct it{way_out}")
        above = np.where(np.isnan(above), np.inf, above)
    if expert_xi is not None:
        if censored is None:
            raise ValueError("--expert-xi is an opinion on the open claims, so it needs --censored or --limit")
        _require(records, (expert_xi > 0) | ~censored, "--expert-xi must be finite and positive for an open claim")
        expert_xi = np.where(censored, expert_xi, 1.0)
    if at_most is not None and censored is not None:
        at_most = _upper_bounds(records, at_most, censored, limit)
    if count := int(np.count_nonzero((losses <= 0) & (True if at_most is None else at_most == np.inf))):
        way_out = _way_out(records, ">", None, arguments)
        records.notes.append(f"{count:,} of the losses are zero or negative; let them count as small claims{way_out}")
    censored = censored if censored is not None and censored.any() else None
    sample = as_sample(
        losses,
        {"censored": censored, "truncated_below": below, "truncated_above": above, "at_most": at_most},
        keep_rows=True,
        bounds=True,
    )
    ordered = (
        None if column is None else column[sample.rows]
        for column in (records.rows, expert_xi, records.groups, records.times, limit)
    )
    summary = {"source": arguments.example or arguments.file, "column": records.column}
    summary |= {"rows_left_out": records.left_out, "notes": records.notes}
    return Source(Claims(dataclasses.replace(sample, rows=None), *ordered), records.group_names, summary)  # type: ignore[arg-type]


def _at_limit(losses: np.ndarray, limit: Any) -> np.ndarray:
    return losses >= limit * (1 - 1e-9)


def _upper_bounds(records: Records, at_most: np.ndarray, censored: np.ndarray, limit: Any) -> np.ndarray | None:
    """inf for a closed claim, and for one whose loss and reserve both stop at its policy's limit."""
    capped = False if limit is None else _at_limit(records.losses, limit) & (at_most <= limit)
    at_most = np.where(~censored | np.isnan(at_most) | capped, np.inf, at_most)
    _require(records, at_most >= records.losses, "--at-most lies below the loss of an open claim")
    if np.all(at_most == np.inf):
        return None
    records.notes.append(bounds.NOTE)
    return at_most


def _example(arguments: argparse.Namespace) -> Records:
    if given := [name for name in _FILE_OPTIONS if getattr(arguments, name) is not None]:
        raise ValueError(f"--{given[0].replace('_', '-')} is for a file, and --example has no columns to choose from")
    losses, censored = (datasets.danish(), None) if arguments.example == "danish" else datasets.lossalae()[::2]
    return Records(losses, np.arange(1, len(losses) + 1), censored)


def _amounts(records: Records, role: str, text: str | None) -> Any:
    """An option's amount for each claim, or None."""
    option = f"--{role.replace('_', '-')}"
    if role in records.amounts:
        empty = np.isnan(records.amounts[role])
        if role not in ("expert_xi", "at_most") and empty.any():
            records.notes.append(f"taken to have no {option}: {row_list(records.rows[empty])}")
        return records.amounts[role]
    return None if text is None else np.full(len(records.losses), options.amount(option, text))


def _way_out(records: Records, sign: str, role: str | None, arguments: argparse.Namespace) -> str:
    """How to leave out the rows whose loss is not within an option's amount, or not positive."""
    if arguments.example:
        return ""
    bound = "0" if role is None else getattr(arguments, role)
    return f", or leave them out with --where {shlex.quote(f'{records.column or records.column_number}{sign}{bound}')}"


def _require(records: Records, holds: np.ndarray, rule: str) -> None:
    if not holds.all():
        raise ValueError(f"{row_list(records.rows[~holds])}: {rule}")
