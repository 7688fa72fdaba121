"""The reason behind each exception, and what would have mended it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from assets.pnl_explain import pnl_explain
from assets.risk import risk
from assets.running.run import Run
from assets.running.stage import Figures, daily_asset, looking_back
from varsleuth.arrays import IntArray
from varsleuth.book.tree import lineage
from varsleuth.inputs.fills import FILLED, STALE
from varsleuth.inputs.holdings import holdings_of
from varsleuth.inputs.market.doubts import DOUBT_KINDS
from varsleuth.measures.historical import historical_var_es, official_method
from varsleuth.valuation.blame import Blame
from varsleuth.valuation.explain import CAUSES
from varsleuth.valuation.mends import MendTask, mended_vectors, mends_for
from varsleuth.valuation.priced import Priced
from varsleuth.warehouse.causes import exceptions_with_causes
from varsleuth.warehouse.tables.book import DATA_ISSUES
from varsleuth.warehouse.tables.valuation import EXCEPTION_CAUSES

_LISTS = {
    "factors": pa.string(),
    "factor_moves": pa.float64(),
    "factor_units": pa.string(),
    "factor_pnl": pa.float64(),
    "doubts": pa.string(),
}


@daily_asset(group="attribution", deps=[pnl_explain, looking_back(risk, 1)], tables=[EXCEPTION_CAUSES])
def exception_causes(run: Run) -> Figures:
    """The reason behind each exception, wherever the positions are known.

    A model issue gets its leading cause and instrument, and the VaR that a model without that flaw would have given. A
    market move gets its leading factors. Either says so if it rests on a filled, stale or doubted price.
    """
    if not run.inputs.valued:
        return None
    found = exceptions_with_causes(run.warehouse, run.calendar.shift_each(run.days, -1), run.days)
    found = _with_leading_cause(found).assign(partial=_has_imports(run, found))
    doubts = run.warehouse.read(DATA_ISSUES, run.first, run.last, kind=list(DOUBT_KINDS))
    below: dict[str, list[int]] = {}
    for number, leaf in enumerate(run.inputs.valued):
        for portfolio in lineage(leaf):
            below.setdefault(portfolio, []).append(number)
    leaves = {portfolio: np.array(numbers) for portfolio, numbers in below.items()}

    closes, done = pd.DatetimeIndex(found["as_of"].unique()), 0
    for priced in holdings_of(run.inputs).priced(closes):
        rows = found.assign(day=priced.days.get_indexer(found["as_of"])).query("day >= 0").reset_index(drop=True)
        rows = _with_mends(run, priced, leaves, _with_blame(priced, leaves, rows, doubts))
        table = pa.Table.from_pandas(rows[[name for name in EXCEPTION_CAUSES.names if name not in _LISTS]])
        for name, kind in _LISTS.items():
            table = table.append_column(name, pa.array(rows[name], pa.list_(kind)))
        run.warehouse.append(EXCEPTION_CAUSES, table)
        run.advance((done := done + len(priced.rows)) / len(closes))
    counts = pd.crosstab(found["date"], found["cause"]) if found["cause"].notna().any() else pd.DataFrame()
    return counts.reindex(index=run.days, columns=["market_move", *CAUSES], fill_value=0)


def _with_leading_cause(found: pd.DataFrame) -> pd.DataFrame:
    """By Xiong's eq. 8 and 9, the market is to blame if the model's own P&L breaks the VaR too."""
    names = np.array([*CAUSES, "residual"], dtype=object)
    parts = found[names].fillna(0.0).to_numpy()
    market, known = found["var_pnl"] < -found["var"], found["var_pnl"].notna()
    cause = pd.Series(names[parts.argmin(axis=1)], dtype="str").mask(market, "market_move")
    return found.assign(cause=cause.where(known), cause_pnl=found["var_pnl"].where(market | ~known, parts.min(axis=1)))


def _has_imports(run: Run, found: pd.DataFrame) -> pd.Series:
    """Whether an imported portfolio had joined the book, at or below each exception's."""
    since: dict[str, pd.Timestamp] = {}
    rows = pd.concat([run.inputs.vector_index[["portfolio", "date"]], run.inputs.pnl[["portfolio", "date"]]])
    for imported, day in rows.groupby("portfolio", observed=True)["date"].min().sort_values().items():
        for portfolio in lineage(imported):
            since.setdefault(portfolio, day)
    return found["date"] >= pd.Series(since, dtype="datetime64[us]").reindex(found["portfolio"]).to_numpy()


def _with_blame(
    priced: Priced, leaves: Mapping[str, IntArray], rows: pd.DataFrame, doubts: pd.DataFrame
) -> pd.DataFrame:
    """The instrument, factors and doubts, which a portfolio's exceptions of one day and cause share."""
    blame, market = Blame(priced), priced.market
    on_day = market.days.searchsorted(doubts["date"])
    timely = market.days.searchsorted(doubts["as_of"]) <= on_day
    doubted: dict[tuple[int, str], list[str]] = {}
    for row, factor, kind in zip(on_day[timely], doubts["subject"][timely], doubts["kind"][timely], strict=True):
        doubted.setdefault((row, factor), []).append(kind)
    suspect = market.filled | market.stale
    doubted_rows = {row for row, _ in doubted}

    figures = rows["cause"].where(rows["cause"].isin([*CAUSES, "residual"]), "clean_pnl")
    cases = rows[["day", "portfolio"]].assign(figure=figures)
    answers = []
    for day, portfolio, figure in cases.drop_duplicates().itertuples(index=False):
        held, row = blame.held(day, leaves[portfolio]), priced.rows[day] + 1
        columns = blame.drivers(held)
        if row not in doubted_rows:
            columns = columns[suspect[row, columns] | market.filled[row - 1, columns]]
        notes = set()
        for column in columns:
            factor = market.drivers[column].factor
            kinds = [FILLED] if market.filled[row - 1 : row + 1, column].any() else []
            kinds += doubted.get((row, factor), [])
            notes |= {f"{factor}: {kind}" for kind in kinds or [STALE] * bool(market.stale[row, column])}
        instrument = (None, np.nan) if figure == "residual" else blame.instrument(held, figure)
        answers.append((day, portfolio, figure, *instrument, *blame.factors(day, held), sorted(notes)))
    found = pd.DataFrame(answers, columns=[*cases, "instrument", "instrument_pnl", *_LISTS])
    return rows.assign(figure=figures).merge(found.astype({"instrument": "str"}), how="left")


def _with_mends(run: Run, priced: Priced, leaves: Mapping[str, IntArray], rows: pd.DataFrame) -> pd.DataFrame:
    """The cheapest mend of the cause under which there would have been no exception, or else the last."""
    tried = {cause: mends_for(cause, priced.model.revaluation) for cause in CAUSES}
    mend, var = np.full(len(rows), None), np.full(len(rows), np.nan)
    pnl = rows["clean_pnl"].to_numpy(copy=True)
    levels, offset = run.settings.risk.confidence, official_method(run.settings.methods).rank_offset
    for cause, mends in tried.items():
        due = ((rows["cause"] == cause) & ~rows["partial"]).to_numpy()
        for name in mends:
            mend[due] = name
            if name == "fresh_prices":
                var[due], pnl[due] = rows["var"][due], pnl[due] - rows["stale_data"][due]
            elif due.any():
                case, cases = pd.factorize(pd.MultiIndex.from_frame(rows.loc[due, ["day", "portfolio"]]))
                task = MendTask.of(priced, name, [(day, leaves[portfolio]) for day, portfolio in cases])
                (vectors,) = run.map(mended_vectors, [(task,)])
                by_level = historical_var_es(np.nan_to_num(vectors), levels, offset)[0]
                by_level[np.isnan(vectors[:, 0])] = np.nan
                var[due] = by_level[case, np.searchsorted(levels, rows["confidence"][due])]
            due = due & (pnl < -var)
    return rows.assign(
        mend=pd.array(mend, "str"),
        mended_var=var,
        mended_pnl=np.where(np.isnan(var), np.nan, pnl),
        still_exception=pd.Series(pnl < -var, dtype="boolean").mask(np.isnan(var)),
    )
