"""The reader of people's verdicts."""

from pathlib import Path

import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import did_you_mean
from varsleuth.inputs.appending import as_typed
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.keys import check_names
from varsleuth.inputs.sheets.layout import SheetColumn, match_columns
from varsleuth.inputs.sheets.reading import Reading, Source, quoted
from varsleuth.inputs.sheets.sheet import locate, open_table
from varsleuth.inputs.sheets.table import recoded

_LABELS = (
    SheetColumn("date", "date"),
    SheetColumn("portfolio", "text"),
    SheetColumn("label", "text"),
    SheetColumn("confidence", "fraction", required=False),
    SheetColumn("note", "text", required=False),
    SheetColumn("as_of", "date", required=False),
    SheetColumn("author", "text", required=False),
)
_VERDICTS = {"marketmove": "market_move", "modelissue": "model_issue"}


def read_labels(path: str | Path, formats: FormatSettings | None = None, name: str | None = None) -> Reading:
    """Read a file of people's verdicts.

    `confidence` is the VaR level that a label is for, and `as_of` the day on which it was given. People change their
    minds, so of rows with the same date, portfolio, confidence and `as_of`, the last counts.

    Args:
        path: A CSV, workbook or Parquet file.
        formats: The `[formats]` settings for the file, if it needs any.
        name: What messages call the file.

    Returns:
        A `Reading` of `date, portfolio, label, confidence, note, as_of, author, line`, sorted by the first two and then
        as in the file.

    Raises:
        BadInput: If the file cannot be understood. Each problem names its line.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "labels.csv")
    >>> _ = path.write_text("date,portfolio,label\\n2024-03-15,Firm/Rates,Model issue\\n")
    >>> read_labels(path).frame["label"].tolist()
    ['model_issue']
    """
    source = Source.of(path, formats, name)
    grid, at = locate(source, _LABELS)
    found = match_columns(source, grid.head[at].cells, _LABELS)
    frame = open_table(source, grid, at, _LABELS, found).typed(_LABELS, found)
    check_names(source, frame, "portfolio")
    written = frame["label"].array
    frame["label"] = recoded(written.codes, [_VERDICTS.get(folded(label)) for label in written.categories])
    for name in ("note", "author"):
        texts = frame[name].array
        frame[name] = recoded(texts.codes, [as_typed(text) for text in texts.categories])
    for label, row in zip(written, frame.itertuples(), strict=True):
        if pd.isna(row.label) and not pd.isna(label):
            hint = did_you_mean(label, _VERDICTS.values()) or ' Write "market_move" or "model_issue".'
            source.refuse(f"{quoted(label)} is not a verdict.{hint}", row.line, "label")
        if row.confidence < 0.5 or row.confidence >= 1:
            source.refuse(f"{row.confidence:g} is not a VaR level. Write it as 0.99 or 99%.", row.line, "confidence")
        if row.as_of < row.date:
            source.refuse("the label is dated before the day that it judges.", row.line, "as_of")
    frame = frame.drop_duplicates(["date", "portfolio", "confidence", "as_of"], keep="last")
    return source.reading(frame.sort_values(["date", "portfolio", "line"]))
