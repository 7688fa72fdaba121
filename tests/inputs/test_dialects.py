"""Random tables in random dialects read back equal, and mangled bytes never give a traceback."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import pandas as pd
import pytest

from tests.inputs.saving import rows, saved
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_labels, read_pnl, read_positions, read_prices, read_vectors
from varsleuth.inputs.market.doubts import doubt_prices

SEEDS = range(150)
NAMES = ["NA", "0700", "BRK.B", "Société", "A, Inc", 'the "B"', "x;y", "^GSPC", "1E5", "LOW"]
HEADERS = {
    "date": ["date", "Trade Date", "Datum", "Fecha"],
    "as_of": ["as_of", "As of", "Stichtag"],
    "scenario_date": ["scenario_date", "Scenario Date", "Szenario"],
    "factor": ["factor", "Ticker", "Symbol"],
    "instrument": ["instrument", "Ticker", "Wertpapier"],
    "portfolio": ["portfolio", "Book", "Portefeuille"],
    "close": ["close", "Close/Last", "Clôture", "Schlusskurs (EUR)"],
    "quantity": ["quantity", "Qty", "Stückzahl"],
    "pnl": ["pnl", "P&L"],
    "clean_pnl": ["clean_pnl", "Clean P&L", "Hypothetical PnL"],
}
KINDS = {
    read_prices: ("date", "factor", "close"),
    read_positions: ("date", "portfolio", "instrument", "quantity"),
    read_pnl: ("date", "portfolio", "clean_pnl"),
    read_vectors: ("as_of", "portfolio", "scenario_date", "pnl"),
}
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%dT00:00:00+09:00",
    None,
]


def random_table(rng, columns):
    """Sorted rows with distinct keys. Each date column has days after the 12th, so that it can tell its order."""
    first = date(rng.randint(1990, 2025), rng.randint(1, 12), 11)
    names = sorted(rng.sample(NAMES, rng.randint(1, 3)))
    choices = {"portfolio": [f"Firm/{name}" for name in names], "factor": names, "instrument": names}
    table = [()]
    for column in columns[:-1]:
        days = [first + timedelta(day + 4 * (column == "as_of")) for day in range(3)]
        table = [(*row, value) for row in table for value in choices.get(column, days)]
    return [(*row, round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 7), 2)) for row in table]


def random_file(rng, folder, columns, table):
    form, marks = rng.choice(DATES), rng.choice(["|.", ",.", ".,", " ,", "'.", "|,"])
    dress, minus = rng.choice(["{}", "{}", "${}", "{} €"]), rng.choice(["-{}", "({})"])
    container = rng.choice(["text"] * 6 + ["xlsx", "parquet"])
    native = container != "text" and rng.random() < 0.5

    def written(cell):
        if native or isinstance(cell, str):
            return cell
        if isinstance(cell, date):
            return cell.strftime(form) if form else str((cell - date(1899, 12, 30)).days)
        text = dress.format(f"{abs(cell):,.2f}".translate(str.maketrans(",.", marks)).replace("|", ""))
        return minus.format(text) if cell < 0 else text

    order = rng.sample(range(len(columns)), len(columns))
    case = rng.choice([str, str.upper, str.lower, " {} ".format])
    header = [case(rng.choice(HEADERS[columns[at]])) for at in order]
    body = [[written(row[at]) for at in order] for row in rng.choice([table, table[::-1]])]
    if container == "parquet":
        pd.DataFrame(body, columns=header).to_parquet(folder / "x.parquet")
        return folder / "x.parquet"
    body.insert(rng.randint(0, len(body)), [""] * rng.choice([0, len(columns)]) if rng.random() < 0.3 else None)
    titles = rng.choice([[], [], [["Daily export, final"], []], [["Run date", "2024-05-06"], ["Currency", "USD"]]])
    footer = rng.choice([[], [], [[], ["Past results are no guide; see the notes, page 2."]]])
    left, right = [""] * rng.choice([0, 0, 2]), [""] * rng.choice([0, 0, 1])
    lines = [row and left + row + right for row in [*titles, header, *body, *footer] if row is not None]
    if container == "xlsx":
        return saved(folder, lines)
    text = io.StringIO()
    ending, quoting = rng.choice(["\n", "\r\n", "\r"]), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=rng.choice(",;\t|"), lineterminator=ending, quoting=quoting).writerows(lines)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return saved(folder, gzip.compress(content, mtime=0) if rng.random() < 0.1 else content)


def test_random_tables_in_random_dialects_read_back_equal(tmp_path):
    for seed in SEEDS:
        rng = random.Random(seed)
        reader, columns = rng.choice(list(KINDS.items()))
        table = random_table(rng, columns)
        expected = [tuple(str(cell) if isinstance(cell, date) else cell for cell in row) for row in table]
        path = random_file(rng, tmp_path, columns, table)
        assert rows(reader(path, name=f"seed {seed}"), *columns) == expected, f"seed {seed}"


def mangled(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, min(len(content), rng.choice([80, 10_000])))
        junk = rng.choice(
            [b"", rng.randbytes(rng.randint(1, 3)), *(bytes([c]) for c in b'",;\n0-#'), content[: rng.randint(0, 60)]]
        )
        content[start : start + rng.choice([0, 1, 1, len(junk), 30, 100_000])] = junk
    return bytes(content)


def test_mangled_bytes_give_a_result_or_bad_input(tmp_path):
    outcomes = {"read": 0, "refused": 0}
    for seed in range(2 * len(SEEDS)):
        rng = random.Random(seed)
        reader, columns = rng.choice(list(KINDS.items()))
        content = random_file(rng, tmp_path, columns, random_table(rng, columns)).read_bytes()
        reader = rng.choice([reader, reader, read_prices, read_labels, read_vectors])
        try:
            frame = reader(saved(tmp_path, mangled(rng, content)), name="x").frame
            if reader is read_prices:
                doubt_prices(frame)
        except BadInput as error:
            assert all(problem.startswith("x") for problem in error.problems)
            outcomes["refused"] += 1
        except Exception as error:
            pytest.fail(f"seed {seed}: {error!r}")
        else:
            assert not frame.iloc[:, :3].isna().any().any(), f"seed {seed}"
            outcomes["read"] += 1
    assert min(outcomes.values()) > len(SEEDS) / 20
