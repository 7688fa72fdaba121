"""Join a book's fills to its positions files."""

import pandas as pd

from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.cache.summaries import as_issues, index_by_portfolio, plain_text
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.trading import Trading
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.trades.building import build_positions

POSITION_BREAK = "position_break"


def add_trades(inputs: Inputs, fills: pd.DataFrame) -> None:
    """Build positions from the fills, and add them to inputs of which nothing has been worked out yet."""
    fills = fills.sort_values(["date", "file"], kind="stable", ignore_index=True)
    _refuse_overlaps(fills)
    first_fills = fills.drop_duplicates(["portfolio", "instrument"])[
        ["portfolio", "instrument", "date", "line", "file"]
    ]
    inputs.opened = pd.concat([inputs.opened, first_fills], ignore_index=True)
    contracts, index = inputs.holdings.contracts, inputs.position_index
    dates = index.loc[index["portfolio"].isin(fills["portfolio"]), "date"]
    given = plain_text(inputs.positions(dates.min(), dates.max())) if len(dates) else fills[:0]

    positions, transfers = [], []
    for portfolio, own in fills.groupby("portfolio"):
        stated = given[given["portfolio"] == portfolio]
        built = build_positions(_in_units(contracts, own), _in_units(contracts, stated), contracts.ends)
        positions.append(_as_written(contracts, built.positions).assign(portfolio=portfolio))
        transfers.append(_as_written(contracts, built.transfers).assign(portfolio=portfolio))
    trading = Trading(fills, pd.concat(positions, ignore_index=True), pd.concat(transfers))

    if len(trading.positions):
        places = fills.drop_duplicates(["date", "portfolio"])[["date", "portfolio", "file", "line"]]
        built_index = index_by_portfolio(trading.positions.assign(line=0), "date").drop(columns="line").merge(places)
        inputs.position_index = pd.concat([index, built_index.assign(has_values=False)], ignore_index=True)
    inputs.trading = trading
    inputs.issues["trades"] = as_issues(inputs.issues["trades"], _breaks(trading, given))


def _refuse_overlaps(fills: pd.DataFrame) -> None:
    """Two exports that cover the same days would count each fill twice."""
    key = ["date", "portfolio", "instrument", "quantity", "price"]
    distinct = fills.drop_duplicates([*key, "file"])
    pairs = distinct[distinct.duplicated(key)].merge(distinct.drop_duplicates(key), on=key, suffixes=("", "_first"))
    if len(pairs):
        raise BadInput(
            *(
                f"{place(row.file, row.line)}: this fill is also in {place(row.file_first, row.line_first)}, and would "
                "count twice. Remove the days that both files cover from one; if both fills are real, put them in one."
                for row in pairs.drop_duplicates(["file", "file_first"]).itertuples()
            )
        )


def _in_units(contracts: Contracts, rows: pd.DataFrame) -> pd.DataFrame:
    number = pd.Index(contracts.names).get_indexer(rows["instrument"])
    ratios = contracts.splits.after(number, rows["date"].to_numpy().astype("datetime64[D]"))
    return pd.DataFrame({"date": rows["date"], "number": number, "units": rows["quantity"] * ratios})


def _as_written(contracts: Contracts, rows: pd.DataFrame) -> pd.DataFrame:
    number = rows["number"].to_numpy()
    ratios = contracts.splits.after(number, rows["date"].to_numpy().astype("datetime64[D]"))
    names = pd.array(contracts.names, "str")[number]
    return pd.DataFrame({"date": rows["date"], "instrument": names, "quantity": (rows["units"] / ratios).round(10)})


def _breaks(trading: Trading, given: pd.DataFrame) -> pd.DataFrame:
    """Issues for given positions that the fills do not lead to."""
    first_fill = trading.since
    first_given = given.groupby("portfolio")["date"].min()
    issues = []
    for (date, portfolio), rows in trading.transfers.groupby(["date", "portfolio"]):
        if date == first_given[portfolio] == first_fill[portfolio]:
            detail = (
                "The opening positions have the date of the first fills, so they are taken to include those. "
                "If they are from before them, date them a day earlier."
            )
            issues.append((date, portfolio, "assumed", detail))
        elif date >= first_fill[portfolio]:
            listed = ", ".join(f"{row.instrument} {row.quantity:+,.10g}" for row in rows[:5].itertuples())
            more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
            detail = (
                f"The positions differ from what the fills add up to: {listed}{more}. The positions stand. "
                "Add the missing fills, or the actual P&L lacks their trading."
            )
            issues.append((date, portfolio, POSITION_BREAK, detail))
    return pd.DataFrame(issues, columns=["date", "subject", "kind", "detail"])
