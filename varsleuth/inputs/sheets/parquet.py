"""A Parquet file as a grid. Its first row counts as line 2, as it would under a header."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from varsleuth.core.errors import BadInput
from varsleuth.inputs.sheets import limits
from varsleuth.inputs.sheets.grid import Body, CellGrid, Cells, Row, trimmed
from varsleuth.inputs.sheets.reading import Source, quoted

# How pandas names the columns of a frame with two header rows, such as yfinance's.
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")
_SAMPLE_ROWS = 5


def parquet_grid(source: Source, content: bytes) -> CellGrid:
    try:
        table = _table(source, content)
        columns = [_cells(column) for column in table.columns]
        body = Body(columns, np.arange(2, len(table) + 2, dtype=np.int32))
        header = _header(table.column_names)
        head = header + (body.rows(np.arange(min(len(body), _SAMPLE_ROWS))) if columns else [])
    except BadInput:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = quoted(error, 120)
        raise source.stop(f"the Parquet file is damaged or incomplete ({reason}). Write or copy it again.") from None
    return CellGrid(head, lambda _: body, header_rows=len(header))


def _table(source: Source, content: bytes) -> pa.Table:
    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    limits.check_shape(source.name, max(metadata.num_rows, sum(g.num_rows for g in groups)), metadata.num_columns)
    limits.check_expansion(source.name, len(content), sum(group.total_byte_size for group in groups))
    fields = metadata.schema.to_arrow_schema()
    for field in fields:
        if pa.types.is_nested(field.type) and not _is_plain_list(field.type):
            raise source.stop("the column holds nested lists or records. Write one value a cell.", column=field.name)
    values = sum(group.column(number).num_values for group in groups for number in range(group.num_columns))
    limits.refuse_above(source.name, values, limits.MAX_CELLS, "cells")
    flat = [field.name for field in fields if not pa.types.is_nested(field.type)]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat).read(use_threads=False)
    table.validate(full=True)
    return table


def _is_plain_list(kind: pa.DataType) -> bool:
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return is_list and not pa.types.is_nested(kind.value_type)


def _cells(column: pa.ChunkedArray) -> Cells:
    values = column.combine_chunks()
    if pa.types.is_nested(values.type):
        # Engines save a scenario vector as one cell. It is passed on as `[1;2;3]`, which is how CSV files have it.
        lists = values.cast(pa.list_(pa.string()))
        items = pa.ListArray.from_arrays(lists.offsets, lists.values.fill_null("NaN"))
        return Cells(pc.binary_join_element_wise("[", pc.binary_join(items, ";"), "]", ""))
    if pa.types.is_dictionary(values.type):
        if pa.types.is_binary(values.type.value_type) or pa.types.is_string(values.type.value_type):
            return Cells(pa.DictionaryArray.from_arrays(values.indices, values.dictionary.cast(pa.string())))
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        return Cells(values)
    return Cells(values.cast(pa.string()), np.ones(len(values), bool) if pa.types.is_decimal(kind) else None)


def _header(names: list[str]) -> list[Row]:
    names = ["" if name.startswith("__index_level_") else name for name in names]
    pairs = [_PAIR.fullmatch(name) for name in names]
    if not any(pairs):
        return [trimmed(1, names)]
    upper = [pair[1] if pair else name for pair, name in zip(pairs, names, strict=True)]
    return [trimmed(1, upper), trimmed(1, [pair[2] if pair else "" for pair in pairs])]
