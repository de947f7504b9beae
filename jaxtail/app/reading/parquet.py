"""Parquet files."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from jaxtail.app.reading import limits
from jaxtail.app.reading.table import BLOCK_ROWS, HEAD_ROWS, Block, Table


def read_parquet(file: BinaryIO) -> Table:
    """Rows are numbered as in a spreadsheet, with the names as row 1."""
    import pyarrow
    from pyarrow import parquet, types

    def cells(column: Any) -> Any:
        # Lists and records are no claims, and what they hold may have no Python value.
        if types.is_nested(column.type):
            return [[]] * len(column)
        if types.is_decimal(column.type) or types.is_floating(column.type):
            return column.cast(pyarrow.float64()).to_pylist()
        if not types.is_temporal(column.type):
            return column.to_pylist()
        try:
            return column.cast(pyarrow.string()).to_pylist()
        except pyarrow.ArrowInvalid:  # This machine does not know the time zone, so the times are given in UTC.
            return column.cast(pyarrow.timestamp(column.type.unit)).cast(pyarrow.string()).to_pylist()

    def picked(batch: Any, index: int) -> Any:
        """A name selects every column that bears it."""
        name = names[index]
        return batch.column(batch.schema.get_all_field_indices(name)[names[:index].count(name)])

    def batches(size: int, columns: list[str] | None) -> Iterator[Any]:
        try:
            yield from source.iter_batches(size, columns=columns, use_threads=False)
        except (pyarrow.ArrowException, OSError) as error:
            raise ValueError(f"the Parquet file is damaged ({error})") from None

    def blocks(_start: int, _width: int, wanted: list[int]) -> Iterator[Block]:
        for batch in batches(BLOCK_ROWS, list({names[index] for index in wanted})):
            yield Block([cells(picked(batch, index)) for index in wanted], [], {})

    try:
        source = parquet.ParquetFile(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged ({error})") from None
    names = source.schema_arrow.names
    limits.check(source.metadata.num_rows, limits.ROWS, "rows")
    limits.check(len(names), limits.COLUMNS, "columns")
    first = next(batches(HEAD_ROWS, None), None)
    head = [] if first is None else zip(*map(cells, first.columns), strict=True)
    # pandas stores its index under this name.
    header = ["" if name.startswith("__index_level_") else name for name in names]
    return Table([header, *head], blocks, source.metadata.num_rows, named=True)
