"""Parquet files."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from jaxtail.files import limits
from jaxtail.files.arrow import arrow_table, is_text
from jaxtail.files.table import Table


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
