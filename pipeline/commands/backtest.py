"""`varsleuth backtest`."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pipeline.commands.formats import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    DelimiterOption,
    EncodingOption,
    SheetOption,
    TimezoneOption,
    format_options,
    naming_options,
)
from varsleuth.core.errors import BadInput

if TYPE_CHECKING:
    import pandas as pd

    from varsleuth.backtests import Result

_EXTRA_FIGURES = ("exception_rate", "plus_factor", "multiplier", "ks_distance")
_OPTIONAL = {
    "es": "the ES tests",
    "pv": "the tests of the whole distribution",
    "var_pnl": "P&L attribution",
}


def backtest(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or Parquet file: date, pnl, var.")],
    confidence: Annotated[float, typer.Option(metavar="LEVEL", help="Of the file's VaR and ES.")] = 0.99,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")] = False,
    last: Annotated[int | None, typer.Option(min=1, metavar="DAYS", help="Test only the last so many days.")] = None,
    scenarios: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="For a historical simulation, how many scenarios it uses."),
    ] = None,
    var_sign: Annotated[
        Literal["positive", "negative"] | None, typer.Option(help="The VaR of a loss, if the file has both signs.")
    ] = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    delimiter: DelimiterOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
) -> None:
    """Backtest any file of daily P&L and VaR. No book is needed.

    A row's VaR is the one that was made for that row's P&L. P&L is negative for a loss; VaR may have either sign.
    Further columns bring further tests: es, pv (the forecast probability of a P&L at or below the day's), var_pnl and
    actual_pnl. The exit status is 0 whatever the tests find.
    """
    if not 0.5 <= confidence < 1 - 1e-8:
        raise BadInput(f"--confidence must be at least 0.5 and below 1, such as 0.99, not {confidence:g}.")

    from varsleuth import backtests
    from varsleuth.backtests.wording import TITLES
    from varsleuth.inputs.readers.backtest_file import read_backtest_file

    formats = format_options(
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
        column=column,
        timezone=timezone,
    )
    try:
        found = read_backtest_file(file, confidence, formats, var_sign)
    except BadInput as error:
        raise BadInput(*map(naming_options, error.problems)) from None
    frame = found.frame.tail(last or len(found.frame))
    optional = {"es": "es", "p_values": "pv", "actual_pnl": "actual_pnl", "var_pnl": "var_pnl"}
    columns = {argument: frame.get(name) for argument, name in optional.items()}
    results = backtests.backtest(frame["pnl"], frame["var"], confidence, scenarios=scenarios, **columns)
    ordered = [results[name] for name in TITLES if name in results]

    sign = f"VaR is written as a {found.sign} number for a loss."
    for note in [*found.notes, *([sign] if as_json else [])]:
        print(naming_options(note), file=sys.stderr)
    counted = results["kupiec"]
    if as_json:
        tests = {result.test: _figures(result) for result in ordered}
        print(json.dumps({"days": counted.days, "exceptions": counted.exceptions, "tests": tests}, indent=2))
        return
    first, final = frame["date"].iloc[[0, -1]]
    print(f"{first:%Y-%m-%d} to {final:%Y-%m-%d}, at {confidence * 100:g}% confidence.")
    print(f"Days tested: {counted.days:,}. Exceptions: {counted.exceptions:,}.")
    print(sign)
    _print_table(ordered)
    _print_footnotes(frame, scenarios)


def _figures(result: "Result") -> dict[str, object]:
    figures = asdict(result)
    return {name: figures[name] for name in ("statistic", "p_value", "result", *_EXTRA_FIGURES) if name in figures}


def _print_table(results: "list[Result]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from varsleuth.backtests import reading

    numbers = (Column(header, justify="right", no_wrap=True) for header in ("Statistic", "p-value"))
    whole = [Column(header, no_wrap=True) for header in ("Test", "Result")]
    table = Table(*whole, *numbers, Column("Reading", overflow="fold"), box=box.SIMPLE_HEAD, pad_edge=False)
    for result in results:
        statistic = "" if result.statistic is None else f"{result.statistic:,.3f}".removesuffix(".000")
        p_value = "" if result.p_value is None else "<0.0001" if result.p_value < 1e-4 else f"{result.p_value:.4f}"
        table.add_row(result.test, result.result, statistic, p_value, reading(result))
    Console(markup=False, width=None if sys.stdout.isatty() else 140).print(table)


def _print_footnotes(frame: "pd.DataFrame", scenarios: int | None) -> None:
    print("A test fails at a p-value of 0.05 or less. Among so many, one may fail by chance: overall allows for that.")
    print("A simulated p-value stops at 1 over the number of simulations, so the true one may be smaller.")
    if scenarios is None:
        print("If this is a historical simulation, give --scenarios, so that its sampling error is allowed for.")
    if absent := [f"{tests} ({column})" for column, tests in _OPTIONAL.items() if column not in frame]:
        print(f"Not run, for want of a column: {', '.join(absent)}.")
