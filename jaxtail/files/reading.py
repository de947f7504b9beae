"""`jt.read_claims`."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Protocol

import numpy as np

from jaxtail.files.cells.spelling import DECIMAL_MARKS, typed_amount
from jaxtail.files.formats.arrow import frame_table, is_frame
from jaxtail.files.formats.source import is_path, open_table, sha256_of, whole_path
from jaxtail.files.formats.text import DELIMITERS
from jaxtail.files.rows.arrays import rows_of_array, rows_of_example, rows_of_sample
from jaxtail.files.rows.bounds import with_bounds_checked
from jaxtail.files.rows.by_claim import one_row_for_each_claim, without_empty_valuations
from jaxtail.files.rows.listing import rows_of_table
from jaxtail.files.rows.roles import AMOUNTS
from jaxtail.files.rows.soundness import with_rows_checked
from jaxtail.numerics.checks import Column
from jaxtail.numerics.options import FilePath, Kind, Option, Options
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.claims import Claims, Losses, Origin, the_dates
from jaxtail.sample.timing.moment import EPOCHS, ORDERS
from jaxtail.sample.timing.period import Bounds, DayOfYear

_MARK_NAMES = {".": "point", ",": "comma", ";": "semicolon", "\t": "tab", "\\t": "tab", "|": "pipe", " ": "space"}


def _mark_name(mark: Any, _: str) -> str:
    return _MARK_NAMES.get(str(mark), str(mark).lower())


def _yes_or_no(answer: Any, _: str) -> Any:
    return ("yes" if answer else "no") if isinstance(answer, bool) else answer


def _words(values: Any, _: str) -> list[str]:
    return list(map(str, values if isinstance(values, list | tuple) else [values]))


def _encoding(name: str, _: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is no text encoding, such as cp1250") from None
    return name


def _unit(value: Any, name: str) -> float:
    if not 0 < (unit := typed_amount(str(value))) < math.inf:
        raise ValueError(f"{name} must be a positive amount, such as 1000 or 1m; got {value!r}")
    return unit


class DataFrame(Protocol):
    """Of pandas, polars or Arrow."""

    @property
    def columns(self) -> Any: ...


Tabulated = FilePath | DataFrame | Mapping[str, Column]
# A column's heading or number; or, beside an array of losses, its values.
Named = Annotated[str | int | Column, Kind("C")]
AmountOrNamed = Annotated[float | str | Column, Kind("X|C")]
Marks = Annotated[str | int | Sequence[str | int], Kind("V", _words, repeats=True)]
Epoch = Annotated[int, Kind("YEAR", choices=EPOCHS)]
Rules = Annotated[str | Sequence[str] | Column, Kind("RULE", repeats=True)]


@public
def read_claims(
    data: Tabulated | Losses | None = None,
    *,
    column: Named | None = None,
    censored: Named | None = None,
    censored_value: Marks | None = None,
    date: Named | None = None,
    by: Named | None = None,
    limit: AmountOrNamed | None = None,
    at_most: AmountOrNamed | None = None,
    truncated_below: AmountOrNamed | None = None,
    truncated_above: AmountOrNamed | None = None,
    expert_xi: AmountOrNamed | None = None,
    where: Rules | None = None,
    sheet: Annotated[str | int, Kind("NAME", lambda name, _: str(name))] | None = None,
    decimal: Annotated[str, Kind(check=_mark_name, choices=DECIMAL_MARKS)] | None = None,
    delimiter: Annotated[str, Kind(check=_mark_name, choices=DELIMITERS)] | None = None,
    encoding: Annotated[str, Kind("NAME", _encoding)] | None = None,
    date_order: Annotated[str, Kind(choices=ORDERS)] | None = None,
    totals: Annotated[str, Kind(choices=("drop", "keep", "none"))] | None = None,
    fill_down: Annotated[str | bool, Kind(check=_yes_or_no, choices=("yes", "no"))] | None = None,
    example: Annotated[str, Kind(choices=("danish", "lossalae"))] | None = None,
    claim: Named | None = None,
    date_epoch: Epoch | None = None,
    year_starts: DayOfYear | None = None,
    open: Named | None = None,
    open_value: Marks | None = None,
    valued: Named | None = None,
    paid: AmountOrNamed | None = None,
    sum_insured: AmountOrNamed | None = None,
    unit: Annotated[float | str, Kind("X", _unit)] | None = None,
    movements: bool = False,
    copies: Annotated[str, Kind(choices=("drop", "keep"))] | None = None,
) -> Claims:
    """Read claims as the commands do: past titles and totals, in any spelling of numbers and dates.

    Nothing is guessed in silence. What is in doubt is an error that names the keyword which settles it, and what was
    left out is in `notes`. A column is named by its heading, in any letter case, or by its number from 1.

    Args:
        data: The path of a CSV or other text file, a workbook or a Parquet file; or a data frame. Or an array of
            losses, in which case each keyword for a column takes an array too. Claims that were read already are read
            again if there are further keywords.

    Args: The claims
        example: Claims that ship with jaxtail, in place of your own.
        column: The losses, if several columns hold numbers. It may be a sum, such as "Paid+Reserve-Recovery".
        unit: What 1 in the file's columns of amounts stands for, such as 1000. Give all other amounts in full.
        date: The years or the dates of the losses.
        year_starts: The day on which a treaty year begins, such as "1 July". The year is named by that day's.
        claim: The number of the claim or the event. The rows of one number are added up.
        open: Where the amount is an estimate, with a reserve that may rise or fall. It counts as it stands, unless it
            is developed or `paid` is given.
        open_value: The value that means open, or several. By default 1, yes, true or open.
        valued: With `claim`, each row's valuation. If each valuation has a column of losses, all those columns, as in
            "2024,2025" or "Incurred*"; `open` may then name one for each too.
        movements: With `valued`, each amount is the change since the valuation before, and not the amount to date.
        paid: With `open`, the amounts paid. An open claim is then censored at that, and its reserve is an opinion.
        censored: Where the real loss is sure to be larger than the amount. For an amount with a reserve see `open`.
        censored_value: The value that means censored, or several. By default 1, yes, true or open.
        limit: The policy limit. A claim that reaches it is censored.
        at_most: A censored claim lies between its loss and this. Without `censored`, every claim below it is censored.
        truncated_below: A deductible or a reporting threshold.
        truncated_above: A bound above which no claim is on file.
        sum_insured: Each claim's own. A claim above it is warned of, and a quote can fit its curve to them.
        expert_xi: An expert's xi for the censored claims.
        where: The rows to use: a rule such as "Line=Fire", "Loss>500k" or "Loss>=Deductible"; or several.
        by: A column of groups, which an analysis also takes one by one. For a quote, the cedents of its market.

    Args: The file, where it leaves a doubt
        sheet: Of a workbook: its name, or its number from 1.
        decimal: The decimal mark: "point" or "comma".
        delimiter: What parts the columns of a text file.
        encoding: Of a text file, such as "cp1250".
        date_order: The order of day, month and year: "dmy", "mdy" or "ymd".
        date_epoch: If the dates are counts of days, the year that they count from: 1900 or 1904 for a spreadsheet, 1960
            for SAS and Stata, 1970 for R.
        totals: What to do with a row that may be a total: "drop" or "keep". "none" says that no row is one.
        copies: What to do with a row that repeats an earlier one: "drop" or "keep".
        fill_down: Whether an empty cell repeats the one above it.

    >>> import jaxtail as jt
    >>> claims = jt.read_claims({"Loss": ["1,200.50", "980", "n/a"], "Line": ["Fire"] * 3}, column="loss")
    >>> claims.losses.tolist(), claims.notes
    ([1200.5, 980.0], ['left out, with no loss: row 3'])
    """
    options = Options(read_claims, locals())
    if isinstance(data, Claims):
        further = {option.keyword: options.values[option.keyword] for option in options.given(*options.values)}
        return _read_again(data, further) if further else data
    for flags in ("censored", "open"):
        if getattr(options, flags) is None:
            options.refuse([f"{flags}_value"], f"needs {Option(flags)}, which names the column")

    if options.valued is None:
        options.refuse(["movements"], f"needs {Option('valued')}; without valuations {Option('claim')} adds rows up")

    rows = without_empty_valuations(_in_full(_rows_of(data, options)))
    claims = with_bounds_checked(one_row_for_each_claim(with_rows_checked(rows)))
    if claims._times is None:
        options.refuse(("date_order", "date_epoch", "year_starts"), f"needs {the_dates()}")
    else:
        claims = claims._with(years=claims._times.years(claims._year_start))
    # This refuses claims that are too few, or all equal.
    _ = claims.sample
    for text in claims.warnings:
        warn(text, TailWarning)
    return claims


def _in_full(rows: Claims) -> Claims:
    unit = rows._origin.options.unit
    if unit in (None, 1):
        return rows
    names = {"losses", "_least_chosen", "_most_chosen", *AMOUNTS.values()} - {"expert_xi"}
    columns = {name: getattr(rows, name) for name in names if getattr(rows, name) is not None}
    # Rounded, so that 0.57 million reaches a threshold of 570,000.
    return rows._with(**{name: np.round(unit * column, 6) for name, column in columns.items()})._after("unit")


def _read_again(claims: Claims, further: dict[str, Any]) -> Claims:
    if claims._bounds != Bounds():
        raise ValueError(f"{Option(next(iter(further)))} would read the claims again; give it before between()")
    origin = claims._origin
    has_moved = origin.path is not None and os.path.abspath(origin.data) != origin.path
    return read_claims(origin.path if has_moved else origin.data, **origin.options.values | further)


def _rows_of(data: Any, options: Options) -> Claims:
    """One row for each that holds a claim or a part of one, before any check of them."""
    if (data is None) == (options.example is None):
        raise ValueError(f"give the claims or {Option('example')}" + ("" if data is None else ", and not both"))

    if data is None:
        rows, origin = rows_of_example(options), Origin(None, options, options.example)
    elif is_path(data):
        path = os.fspath(data)
        with open_table(path, options.sheet, options.encoding, options.delimiter) as table:
            rows = rows_of_table(table, options)
        origin = Origin(data, options, path, is_file=True, sha256=sha256_of(path), path=whole_path(path))
    elif is_frame(data):
        options.refuse(("sheet", "encoding", "delimiter"), "is for a file, and these claims are a data frame")
        table = frame_table(data, [value for value in options.values.values() if isinstance(value, str | list)])
        rows, origin = rows_of_table(table, options), Origin(data, options, "a data frame")
    elif isinstance(data, Tabular):
        rows, origin = rows_of_sample(data, options), Origin(data, options, "a sample")
    else:
        rows, origin = rows_of_array(data, options), Origin(data, options, "an array")
    return rows._with(_origin=origin)
