"""The demo as the files that any book has."""

from datetime import date
from importlib.resources import files
from pathlib import Path
from string import Template

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from varsleuth.book.folder import SETTINGS_FILE
from varsleuth.demo.credit import credit_files
from varsleuth.demo.engine import engine_output
from varsleuth.demo.equities import WITH_TRADES, equity_desks
from varsleuth.demo.folder import place_files
from varsleuth.demo.macro import macro_desks
from varsleuth.demo.market import INDEX, LAST_PRICE, real_prices, simulated_prices
from varsleuth.demo.quotes import option_quotes

FIRST_PNL = pd.Timestamp("2016-01-04")

_TERMS = (
    *("type", "factor", "currency", "proxy", "beta", "multiplier", "moves"),
    *("underlying", "strike", "expiry", "volatility", "rate", "dividend_yield"),
    *("coupon", "maturity", "curve", "spread", "issuer"),
)


def write_demo(path: str | Path, start: str | date | None = None, end: str | date | None = None) -> Path:
    """Write the demo book's settings and input files, without running it. It may be written again over itself.

    Args:
        path: The folder.
        start: The first day with a P&L, from 2016-01-04 on.
        end: The last, up to 2022-12-28. A narrower span has the same inputs on its days.

    Returns:
        The folder.

    Raises:
        BadInput: If the folder holds another book, or a file would be lost. Nothing is written then.
        ValueError: If the span holds none of the demo's trading days.

    >>> import tempfile
    >>> folder = write_demo(tempfile.mkdtemp(), start="2016-01-04", end="2016-01-08")
    >>> (folder / "varsleuth.toml").exists()
    True
    """
    real = real_prices()
    days = real.loc[FIRST_PNL:].loc[pd.Timestamp(start or FIRST_PNL) : pd.Timestamp(end or LAST_PRICE)].index
    if days.empty:
        raise ValueError(
            f"the demo runs from {FIRST_PNL:%Y-%m-%d} to {LAST_PRICE:%Y-%m-%d}, "
            f"and has no trading day from start ({start}) to end ({end})"
        )
    first_close, last = real.index[real.index.get_loc(days[0]) - 1], days[-1]
    simulated = simulated_prices(real[INDEX])
    prices = real.join(simulated.ffill())

    desks = [*equity_desks(prices), *macro_desks(prices)]
    positions = pd.concat([desk.positions(first_close, last) for desk in desks])
    positions = positions.sort_values(["date", "portfolio", "instrument"])
    trading_desk = next(desk for desk in desks if desk.portfolio == WITH_TRADES)
    terms = {instrument: row for desk in desks for instrument, row in desk.terms.items()}
    held = set(positions["instrument"])
    instruments = pd.DataFrame(
        [{"instrument": name, **row} for name, row in terms.items() if name in held],
        columns=["instrument", *_TERMS],
        dtype=object,
    )
    vectors, pnl = engine_output(prices, first_close, last)
    settings = Template(files(__package__).joinpath(SETTINGS_FILE).read_text(encoding="utf-8"))

    contents = {
        "prices/real.csv": _csv(real.loc[:last].reset_index()),
        "prices/simulated.csv": _csv(simulated.loc[:last].reset_index()),
        "positions.csv": _csv(positions[["date", "portfolio", "instrument", "quantity"]]),
        "trades.csv": _csv(trading_desk.trades(prices, first_close, last)),
        "instruments.csv": _csv(instruments),
        "option_quotes.csv": _csv(option_quotes(prices, first_close, last)),
        "pnl.csv": _csv(pnl),
        **{name: _csv(rows) for name, rows in credit_files(real, first_close, last).items()},
        **{f"vectors/{year}.parquet": _parquet(rows) for year, rows in vectors.groupby(vectors["as_of"].dt.year)},
        SETTINGS_FILE: settings.substitute(start=days[0].date(), end=last.date()).encode(),
    }
    place_files(Path(path), contents)
    return Path(path)


def _csv(rows: pd.DataFrame) -> bytes:
    return rows.to_csv(index=False, lineterminator="\n").encode()


def _parquet(vectors: pd.DataFrame) -> bytes:
    schema = pa.schema(
        {"as_of": pa.date32(), "portfolio": pa.string(), "scenario_date": pa.date32(), "pnl": pa.float64()}
    )
    sink = pa.BufferOutputStream()
    table = pa.Table.from_pandas(vectors, preserve_index=False).cast(schema)
    pq.write_table(table, sink, use_dictionary=["as_of", "portfolio", "scenario_date"])
    return sink.getvalue().to_pybytes()
