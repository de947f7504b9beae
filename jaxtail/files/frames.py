"""Data frames: of pandas, polars or Arrow, or a dict of columns."""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxtail.files.arrow import arrow_table
from jaxtail.files.table import Table


def is_frame(data: Any) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "columns")


def frame_table(frame: Any) -> Table:
    """Its first claim is row 1."""
    import pyarrow

    if isinstance(frame, pyarrow.Table | pyarrow.RecordBatch):
        columns = list(zip(frame.schema.names, frame.columns, strict=True))
    elif hasattr(frame, "items"):
        columns = list(frame.items())
    else:
        columns = [(name, frame[name]) for name in frame.columns]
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
    if hasattr(column, "to_arrow"):
        return column.to_arrow()
    try:
        return pyarrow.array(column, from_pandas=True)
    except pyarrow.ArrowException:
        # Numbers and text in one column, which is then read as a text file's would be.
        return pyarrow.array([None if cell is None else str(cell) for cell in column], pyarrow.string())
