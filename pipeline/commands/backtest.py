"""`varsleuth backtest`."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pipeline.commands.formats import (
    CalendarOption,
    ColumnOption,
    CurrencyOption,
    DateOrderOption,
    DecimalOption,
    DelimiterOption,
    EncodingOption,
    PortfolioColumnsOption,
    ScaleOption,
    SheetOption,
    ShiftOption,
    SignOption,
    TimezoneOption,
    WhereOption,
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
    sign: SignOption = None,
    scale: ScaleOption = None,
    currency: CurrencyOption = None,
    shift: ShiftOption = None,
    calendar: CalendarOption = None,
    where: WhereOption = None,
    portfolio_columns: PortfolioColumnsOption = None,
    portfolio: Annotated[
        str | None, typer.Option(metavar="PATH", help="Which of the file's portfolios to test.")
    ] = None,
    rank_offset: Annotated[
        int, typer.Option(metavar="N", help="With --scenarios: -1 if VaR is one scenario worse than the usual rank.")
    ] = 0,
) -> None:
    """Backtest any file of daily P&L and VaR. No book is needed.

    A row's VaR is the one that was made for that row's P&L. P&L is negative for a loss; VaR may have either sign.
    Further columns bring further tests: es, pv (the forecast probability of a P&L at or below the day's), var_pnl and
    actual_pnl. A file of more than 250 days is tested whole, and on its last 250. The exit status is 0 whatever the
    tests find.
    """
    if not 0.5 <= confidence < 1 - 1e-8:
        raise BadInput(f"--confidence must be at least 0.5 and below 1, such as 0.99, not {confidence:g}.")

    from varsleuth.backtests.basel import YEAR
    from varsleuth.inputs.readers.backtest_file import read_backtest_file

    if rank_offset:
        _check_rank(confidence, scenarios, rank_offset)
    formats = format_options(
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
        column=column,
        timezone=timezone,
        sign=sign,
        scale=scale,
        currency=currency,
        shift=shift,
        calendar=calendar,
        where=where,
        portfolio_columns=portfolio_columns,
        portfolio=portfolio,
    )
    try:
        found = read_backtest_file(file, confidence, formats, var_sign)
    except BadInput as error:
        raise BadInput(*map(naming_options, error.problems)) from None
    frame = found.frame.tail(last or len(found.frame))
    results = _tested(frame, confidence, scenarios, rank_offset)
    # The regulations judge the latest year, which years of calm before it would hide.
    latest = _tested(frame.tail(YEAR), confidence, scenarios, rank_offset) if len(frame) > YEAR else None

    written = f"VaR is written as a {found.sign} number for a loss."
    for note in [*found.notes, *([written] if as_json else [])]:
        print(naming_options(note), file=sys.stderr)
    if as_json:
        print(json.dumps(_as_json(frame, results, latest), indent=2))
        return
    first, final = frame["date"].iloc[[0, -1]]
    print(f"{first:%Y-%m-%d} to {final:%Y-%m-%d}, at {confidence * 100:g}% confidence.")
    print(_counts_in_words(_counts(frame, results)))
    if latest:
        print(
            f"The zone is {latest['traffic_light'].result} on the last {YEAR} days, which a supervisor goes by, "
            f"and {results['traffic_light'].result} on all {results['traffic_light'].days:,}."
        )
    print(written)
    _print_table(_in_order(results))
    if latest:
        print(f"The last {YEAR} days alone, from {frame['date'].iloc[-YEAR]:%Y-%m-%d}. --last {YEAR} gives every test.")
        print(_counts_in_words(_counts(frame.tail(YEAR), latest)))
        _print_table([latest[name] for name in ("overall", "traffic_light", "kupiec")])
    _print_footnotes(frame, scenarios)


def _check_rank(confidence: float, scenarios: int | None, rank_offset: int) -> None:
    from varsleuth.measures.forecast import CannotForecast, tail_probabilities
    from varsleuth.measures.historical import var_positions

    if scenarios is None:
        raise BadInput("--rank-offset moves VaR among the scenarios, so it needs --scenarios too.")
    try:
        var_positions(scenarios, tail_probabilities(confidence), rank_offset)
    except CannotForecast as refusal:
        raise BadInput(f"--rank-offset: {refusal}.") from None


def _tested(frame: "pd.DataFrame", confidence: float, scenarios: int | None, rank_offset: int) -> "dict[str, Result]":
    from varsleuth import backtests

    optional = {"es": "es", "p_values": "pv", "actual_pnl": "actual_pnl", "var_pnl": "var_pnl"}
    columns = {argument: frame.get(name) for argument, name in optional.items()}
    return backtests.backtest(
        frame["pnl"], frame["var"], confidence, scenarios=scenarios, rank_offset=rank_offset, **columns
    )


def _in_order(results: "dict[str, Result]") -> "list[Result]":
    from varsleuth.backtests.wording import TITLES

    return [results[name] for name in TITLES if name in results]


def _counts(frame: "pd.DataFrame", results: "dict[str, Result]") -> dict[str, int]:
    """Losses on clean and on actual P&L, apart from the days that count only because a figure is missing."""
    counts = {"days": results["kupiec"].days, "exceptions": results["kupiec"].exceptions or 0}
    missing = frame["pnl"].isna() | frame["var"].isna()
    if "actual_pnl" in frame and frame["actual_pnl"].notna().any():
        counts["actual_exceptions"] = int((frame["actual_pnl"] < -frame["var"]).sum())
        missing |= frame["actual_pnl"].isna() & frame["actual_pnl"].notna().cummax()
    if missing.any():
        counts["missing_days"] = int(missing.sum())
    return counts


def _counts_in_words(counts: dict[str, int]) -> str:
    words = f"Days tested: {counts['days']:,}. Exceptions: {counts['exceptions']:,}"
    if "actual_exceptions" in counts:
        words += f" on clean P&L, and {counts['actual_exceptions']:,} on actual P&L"
    if "missing_days" in counts:
        words += f". Days with no P&L or no VaR, which the zone counts as exceptions: {counts['missing_days']:,}"
    return f"{words}."


def _as_json(
    frame: "pd.DataFrame", results: "dict[str, Result]", latest: "dict[str, Result] | None"
) -> dict[str, object]:
    tests = {result.test: _figures(result) for result in _in_order(results)}
    whole: dict[str, object] = {**_counts(frame, results), "tests": tests}
    if latest:
        whole["last_250_days"] = _as_json(frame.tail(250), latest, None)
    return whole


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
