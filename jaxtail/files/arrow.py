"""Tables that come as Arrow's batches of typed columns: Parquet files and data frames."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxtail.files import limits
from jaxtail.files.labels import STEMS, labels
from jaxtail.files.periods import periods_as_text
from jaxtail.files.table import BLOCK_ROWS, HEAD_ROWS, Block, Table

# From a number of rows and the names of the columns that are needed, or None for all.
Batches = Callable[[int, list[str] | None], Iterator[Any]]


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
    if _is_bytes(column.type):
        texts = [None if cell is None else cell.decode(errors="replace") for cell in column.to_pylist()]
        return pyarrow.array(texts, pyarrow.large_string())
    return column.cast(pyarrow.large_string()) if types.is_string_view(column.type) else column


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
        return column.cast(pyarrow.string()).cast(pyarrow.float64()).to_pylist()
    if types.is_floating(column.type):
        return column.cast(pyarrow.float64()).to_pylist()
    if not types.is_temporal(column.type):
        return column.to_pylist()
    try:
        return column.cast(pyarrow.string()).to_pylist()
    except pyarrow.ArrowInvalid:  # This machine does not know the time zone, so the times are given in UTC.
        return column.cast(pyarrow.timestamp(column.type.unit)).cast(pyarrow.string()).to_pylist()
