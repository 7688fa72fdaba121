"""Made-up files for the readers' tests."""

import openpyxl


def saved(folder, content, name="x.csv"):
    """A file of text, of bytes, or (for a list of rows, or a dict of them by sheet) a workbook."""
    path = folder / name
    if isinstance(content, str | bytes):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in (content if isinstance(content, dict) else {"Sheet1": content}).items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path := path.with_suffix(".xlsx"))
    return path


def rows(reading, *columns):
    """The frame as tuples, with ISO dates."""
    frame = reading.frame[list(columns)]
    frame = frame.assign(**{name: frame[name].dt.strftime("%Y-%m-%d") for name in frame.select_dtypes("datetime")})
    return list(frame.itertuples(index=False, name=None))
