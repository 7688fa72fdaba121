"""Exceptions on actual P&L alone, in words. Each function takes a row of `exception_register`."""

from varsleuth.report.rows import Row
from varsleuth.report.wording import amount, level, long_date, money, multiple


def excess(row: Row) -> float | None:
    """The actual loss as a multiple of the VaR. None unless the VaR is positive."""
    return -row["actual_pnl"] / row["var"] if row["var"] > 0 else None


def loss(row: Row, currency: str) -> str:
    """What follows the portfolio's name."""
    outcome = f"{'lost' if row['actual_pnl'] < 0 else 'made only'} {money(abs(row['actual_pnl']), currency)}"
    times = f" ({multiple(excess(row))})" if excess(row) else ""
    return f"{outcome} on actual P&L against a {level(row['confidence'])} VaR of {money(row['var'], currency)}{times}."


def cause(row: Row, currency: str) -> str:
    if row["clean_pnl"] is None:
        return "There is no clean P&L for the day, so the part that trading played is unknown."
    cost = row["clean_pnl"] - row["actual_pnl"]
    part = "made the loss" if cost >= -row["clean_pnl"] else "took it past the VaR"
    return (
        f"Trading on the day {part}: with fees it cost {money(cost, currency)}, while the clean P&L, "
        f"{money(row['clean_pnl'], currency)}, stayed within the VaR."
    )


def reason(row: Row) -> str:
    """For a table's cell."""
    if row["clean_pnl"] is None:
        return "No clean P&L to compare"
    return f"Trading and fees cost {amount(row['clean_pnl'] - row['actual_pnl'])}"


def paragraph(row: Row, currency: str) -> str:
    """A draft for the file that goes to a supervisor."""
    return f"On {long_date(row['date'])}, {row['portfolio']} {loss(row, currency)} {cause(row, currency)}"
