"""Data frames and Parquet files, which both come as Arrow's batches of typed columns."""

import datetime
import json
import zoneinfo
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from jaxtail.files import limits
from jaxtail.files.cells.labels import STEMS, labels
from jaxtail.files.cells.spelling import folded
from jaxtail.files.formats.table import BLOCK_ROWS, HEAD_ROWS, Block, Table
from jaxtail.numerics.checks import refuse_other_orders

# From a number of rows and the names of the columns that are needed, or None for all.
Batches = Callable[[int, list[str] | None], Iterator[Any]]

_UNITS: dict[str, Any] = {"M": "M", "D": "D", "H": "h", "h": "h", "T": "m", "min": "m", "S": "s", "s": "s"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


def is_frame(data: Any) -> bool:
    return isinstance(data, Mapping) or hasattr(type(data), "collect") or hasattr(data, "columns")


def frame_table(frame: Any, named: Iterable[Any] = ()) -> Table:
    """Its first claim is row 1. A level of a pandas index follows the columns, if one of the `named` mentions it."""
    import pyarrow

    frame = frame.collect() if hasattr(type(frame), "collect") else frame
    if isinstance(frame, pyarrow.Table | pyarrow.RecordBatch):
        columns = list(zip(frame.schema.names, frame.columns, strict=True))
    elif hasattr(frame, "items"):
        columns = list(frame.items())
        refuse_other_orders(dict(columns) if isinstance(frame, Mapping) else {})
    else:
        columns = [(name, frame[name]) for name in frame.columns]

    mentioned, headings = folded(list(named)), {folded(name) for name, _ in columns}
    for level, name in enumerate(getattr(getattr(frame, "index", None), "names", ())):
        if name is not None and folded(name) not in headings and folded(name) in mentioned:
            columns.append((name, frame.index.get_level_values(level)))
    if len({len(column) for _, column in columns}) > 1:
        raise ValueError("the columns differ in length")
    whole = pyarrow.Table.from_arrays([_as_arrow(column) for _, column in columns], [str(name) for name, _ in columns])

    def batches(size: int, _names: list[str] | None) -> Iterator[Any]:
        return iter(whole.to_batches(size))

    table = arrow_table(whole.schema, batches, whole.num_rows)
    table.rows_before_header = -1
    return table


def _as_arrow(column: Any) -> Any:
    import pyarrow

    if isinstance(column, pyarrow.Array | pyarrow.ChunkedArray):
        return column
    try:
        is_exotic = "128" in str(getattr(column, "dtype", ""))
        if not is_exotic:
            return column.to_arrow() if hasattr(column, "to_arrow") else pyarrow.array(column, from_pandas=True)
    except (pyarrow.ArrowException, OverflowError, TypeError):
        pass
    # Such as numbers and text in one column. It is then read as a text file's would be.
    return pyarrow.array([None if cell is None else str(cell) for cell in column], pyarrow.string())


def read_parquet(file: BinaryIO) -> Table:
    import pyarrow
    from pyarrow import parquet

    try:
        schema = parquet.read_schema(file)
        # Read as a dictionary, a text that is repeated is held once.
        texts = [field.name for field in schema if is_text(field.type)]
        source = parquet.ParquetFile(file, read_dictionary=texts, page_checksum_verification=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged ({error})") from None
    unpacked = sum(source.metadata.row_group(group).total_byte_size for group in range(source.num_row_groups))
    limits.check(unpacked, limits.BYTES, "bytes when unpacked")

    def batches(size: int, columns: list[str] | None) -> Iterator[Any]:
        try:
            yield from source.iter_batches(size, columns=columns, use_threads=False)
        except (pyarrow.ArrowException, OSError) as error:
            raise ValueError(f"the Parquet file is damaged ({error})") from None

    return arrow_table(schema, batches, source.metadata.num_rows)


def is_text(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    return types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind) or _is_bytes(kind)


def _is_bytes(kind: Any) -> bool:
    """Older programs store text without saying that it is."""
    from pyarrow import types

    return (
        types.is_binary(kind)
        or types.is_large_binary(kind)
        or types.is_binary_view(kind)
        or types.is_fixed_size_binary(kind)
    )


def arrow_table(schema: Any, batches: Batches, rows: int) -> Table:
    """Rows are numbered as in a spreadsheet, with the names as row 1."""
    names = schema.names
    texts = [index for index, kind in enumerate(schema.types) if is_text(kind)]
    limits.check(rows, limits.ROWS, "rows")
    limits.check(len(names), limits.COLUMNS, "columns")

    def picked(batch: Any, index: int) -> Any:
        """A name selects every column that bears it."""
        name = names[index]
        column = batch.column(batch.schema.get_all_field_indices(name)[names[:index].count(name)])
        return _plain(periods_as_text(schema.field(index), column))

    def blocks(_start: int, _width: int, wanted: list[int]) -> Iterator[Block]:
        for batch in batches(BLOCK_ROWS, list({names[index] for index in (*wanted, *texts)})):
            columns = [_cells(picked(batch, index)) for index in wanted]
            found = {place: label for index in texts for place, label in _labels(picked(batch, index)).items()}
            gaps = sum(column.is_null().to_numpy(zero_copy_only=False).astype(np.int16) for column in batch.columns)
            yield Block(columns, [], found, np.asarray(gaps))

    first = next(batches(HEAD_ROWS, None), None)
    head = [] if first is None else zip(*(_cells(picked(first, index)) for index in range(len(names))), strict=True)
    # pandas stores its index under this name.
    header = ["" if name.startswith("__index_level_") else name for name in names]
    return Table([header, *head], blocks, rows, named=True)


def _plain(column: Any) -> Any:
    """Many of Arrow's functions do not take views of text, or bytes."""
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        return pyarrow.DictionaryArray.from_arrays(column.indices, _plain(column.dictionary))
    if isinstance(column, pyarrow.ExtensionArray):
        return _plain(column.storage)
    if _is_bytes(column.type):
        texts = [None if cell is None else _text_of(cell) for cell in column.to_pylist()]
        return pyarrow.array(texts, pyarrow.large_string())
    return column.cast(pyarrow.large_string()) if types.is_string_view(column.type) else column


def _text_of(cell: bytes) -> str:
    """Bytes that are no text, such as a claim's id, keep every bit."""
    text = cell.rstrip(b"\0").decode(errors="surrogateescape")
    return text if " ".join(text.splitlines()).isprintable() else f"#{cell.hex()}"


def _distinct(column: Any) -> tuple[Any, np.ndarray]:
    """The values in use, and each row's place among them."""
    import pyarrow

    column = column if pyarrow.types.is_dictionary(column.type) else column.dictionary_encode()
    used, places = np.unique(column.indices.cast(pyarrow.int64()).fill_null(-1).to_numpy(), return_inverse=True)
    return column.dictionary.take(pyarrow.array(used, mask=used < 0)), places


def _labels(column: Any) -> dict[int, str]:
    from pyarrow import compute

    values, places = _distinct(column)
    hinted = compute.indices_nonzero(
        compute.match_substring_regex(values, "|".join(STEMS), ignore_case=True).fill_null(False)
    )
    indices = hinted.to_pylist()
    found = {indices[at]: label for at, label in labels([[text] for text in values.take(hinted).to_pylist()]).items()}
    return {int(row): found[places[row]] for row in np.flatnonzero(np.isin(places, list(found)))}


def _cells(column: Any) -> list[Any]:
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        values, places = _distinct(column)
        return list(map(_cells(values).__getitem__, places.tolist()))
    # Lists and records are no claims, and what they hold may have no Python value.
    if types.is_nested(column.type):
        return [[]] * len(column)
    if types.is_decimal(column.type) or types.is_float32(column.type):
        # By way of text, 2999.99 is the same number whatever type held it.
        texts = column.cast(pyarrow.string())
        values = texts.cast(pyarrow.float64()).to_pylist()
        if types.is_decimal(column.type) and any(value and abs(value) >= 2**53 for value in values):
            return [None if value is None else int(value) for value in column.to_pylist()]
        return values
    if types.is_floating(column.type):
        return column.cast(pyarrow.float64()).to_pylist()
    if not types.is_temporal(column.type):
        return column.to_pylist()
    try:
        return column.cast(pyarrow.string()).to_pylist()
    except pyarrow.ArrowException:
        return _local_times(column) if getattr(column.type, "tz", None) else [[]] * len(column)


def _local_times(column: Any) -> list[Any]:
    """Where Arrow does not know the time zone. If Python does not either, the cells say so and are no dates."""
    import pyarrow

    in_utc = column.cast(pyarrow.timestamp("s"), safe=False).to_pylist()
    try:
        zone = zoneinfo.ZoneInfo(column.type.tz)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        return [f"a time in the unknown zone {column.type.tz}"] * len(column)
    return [time and time.replace(tzinfo=datetime.UTC).astimezone(zone).isoformat(" ") for time in in_utc]


def periods_as_text(field: Any, column: Any) -> Any:
    """Any other column is returned as it is."""
    import pyarrow

    frequency = _frequency_of_periods(field)
    if frequency is None:
        return column
    counts = getattr(column, "storage", column).to_pylist()
    texts = {count: _period_text(count, frequency) for count in set(counts) - {None, np.iinfo(np.int64).min}}
    return pyarrow.array([texts.get(count) for count in counts], pyarrow.string())


def _frequency_of_periods(field: Any) -> str | None:
    """Arrow knows the type only once pandas has told it. Until then it is in the field's metadata."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    return None


def _period_text(count: int, frequency: str) -> str:
    unit, _, ending = frequency.partition("-")
    if unit in _UNITS:
        return str(np.datetime64(count, _UNITS[unit]))
    months_early = 11 - _MONTHS.index(ending) if ending in _MONTHS else 0
    if unit in ("Y", "A"):
        # A year that is not the calendar's is named by the year in which it starts.
        return str(1970 + count - (months_early > 0))
    if unit == "Q":
        year, month = divmod(3 * count - months_early, 12)
        return (
            f"{1970 + year}Q{month // 3 + 1}"
            if month % 3 == 0
            else str(np.datetime64(3 * count - months_early + 1, "M"))
        )
    return f"a period of the kind {frequency}"
