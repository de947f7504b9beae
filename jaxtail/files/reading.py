"""`jt.read_claims`."""

import dataclasses
import hashlib
import os
from typing import Any

from jaxtail.files.claims import Claims, Origin
from jaxtail.files.formats.arrow import frame_table, is_frame
from jaxtail.files.formats.source import open_table
from jaxtail.files.options import ReadOptions, read_options
from jaxtail.files.rows.arrays import array_records, example_records, sample_records
from jaxtail.files.rows.bounds import claims_of
from jaxtail.files.rows.listing import table_records
from jaxtail.numerics.option_names import naming_keywords
from jaxtail.numerics.public import public
from jaxtail.sample.sample import Sample


@public
@naming_keywords
def read_claims(
    data: Any = None,
    *,
    column: Any = None,
    censored: Any = None,
    censored_value: Any = None,
    date: Any = None,
    by: Any = None,
    limit: Any = None,
    at_most: Any = None,
    truncated_below: Any = None,
    truncated_above: Any = None,
    expert_xi: Any = None,
    where: Any = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    totals: str | None = None,
    fill_down: str | bool | None = None,
    example: str | None = None,
    claim: Any = None,
    date_epoch: int | None = None,
    year_starts: Any = None,
    open: Any = None,
    open_value: Any = None,
    valued: Any = None,
    paid: Any = None,
    sum_insured: Any = None,
) -> Claims:
    """Read claims as the commands do: past titles and totals, in any spelling of numbers and dates.

    Nothing is guessed in silence. What is in doubt is an error that names the keyword which settles it, and what was
    left out is in `notes`. A column is named by its heading, in any letter case, or by its number from 1.

    Args:
        data: The path of a CSV or other text file, a workbook or a Parquet file; or a data frame. Or an array of
            losses, in which case each keyword for a column takes an array too.
        column: The losses, if several columns hold numbers. It may be a sum, such as "Paid+Reserve".
        censored: The column that says where the real loss is larger than the amount. That is not so of an amount
            with a reserve: see `open`.
        censored_value: The value, or a list of them, that means so. By default 1, yes, true or open.
        date: The years or the dates of the losses.
        by: A column of groups, which `jt.analyze` also analyses one by one.
        limit: The policy limit: an amount or a column. A claim that reaches it is censored.
        at_most: An amount or a column. A censored claim lies between its loss and this.
        truncated_below: A deductible or a reporting threshold: an amount or a column.
        truncated_above: An amount or a column, above which no claim is on file.
        expert_xi: An expert's xi for the censored claims: a number or a column.
        where: The rows to use: a rule such as "Line=Fire" or "Loss>500k", or a list of them.
        sheet: Of a workbook: its name, or its number from 1.
        decimal: "point" or "comma".
        delimiter: What parts the columns of a text file.
        encoding: Of a text file, such as "cp1250".
        date_order: "dmy", "mdy" or "ymd".
        totals: What to do with a row that may be a total: "drop" or "keep". "none" says that no row is one.
        fill_down: Whether an empty cell repeats the one above it.
        example: "danish" or "lossalae", in place of data.
        claim: The column that numbers the claims or the events. The rows of one number are added up.
        date_epoch: If the dates are counts of days, the year that they count from: 1900 or 1904 for a spreadsheet, 1960
            for SAS and Stata, 1970 for R.
        year_starts: The day on which a treaty year begins, such as "1 July". The year is named by that day's.
        open: The column that says which amounts are estimates, with a reserve that may rise or fall.
        open_value: The value, or a list of them, that means so. By default 1, yes, true or open.
        valued: With `claim`, the column of each row's valuation. Or, if each valuation has a column of losses, a list
            of those or a pattern such as "Incurred*". `open` may then be one too.
        paid: With `open`, the amounts paid. An open claim is then censored at that, and its reserve is an opinion.
        sum_insured: An amount or a column. A claim above its own is warned of, and a quote can fit its curve to them.

    >>> import jaxtail as jt
    >>> claims = jt.read_claims({"Loss": ["1,200.50", "980", "n/a"], "Line": ["Fire"] * 3}, column="loss")
    >>> claims.losses.tolist(), claims.notes
    ([1200.5, 980.0], ['left out, with no loss: row 3'])
    """
    keywords = dict(locals())
    return claims_from(keywords.pop("data"), **keywords)


def claims_from(data: Any, **keywords: Any) -> Claims:
    """Claims that were read already are read again if there are further options."""
    options = read_options(**keywords)
    if isinstance(data, Claims):
        further = {name: value for name, value in vars(options).items() if value is not None}
        if not further:
            return data
        data, options = data._origin.data, dataclasses.replace(data._origin.options, **further)
    claims = _read(data, options)
    if claims.years is None and (given := options.given("date_order", "date_epoch", "year_starts")):
        raise ValueError(f"{given[0]} needs --date, which names the column of years or dates")
    # This refuses claims that are too few, or all equal.
    _ = claims.sample
    return claims


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _read(data: Any, options: ReadOptions) -> Claims:
    if (data is None) == (options.example is None):
        raise ValueError("give the claims or --example" + ("" if data is None else ", and not both"))
    if data is None:
        return claims_of(example_records(options), Origin(None, options, options.example))
    if is_path(data):
        path = os.fspath(data)
        with open_table(path, options.sheet, options.encoding, options.delimiter) as table:
            records = table_records(table, options)
        return claims_of(records, Origin(data, options, path, is_file=True, sha256=sha256_of(path)))
    if is_frame(data):
        if given := options.given("sheet", "encoding", "delimiter"):
            raise ValueError(f"{given[0]} is for a file, and these claims are a data frame")
        return claims_of(table_records(frame_table(data), options), Origin(data, options, "a data frame"))
    if isinstance(data, Sample) or hasattr(type(data), "_claims"):
        return claims_of(sample_records(data, options), Origin(data, options, "a sample"))
    return claims_of(array_records(data, options), Origin(data, options, "an array"))


def sha256_of(path: str) -> str | None:
    """None for a pipe, which cannot be read twice."""
    if path == "-" or not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
