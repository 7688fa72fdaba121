"""Puts an engine's files together: trades and books into portfolios, in the book's currency, with dated scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.book import Book
from varsleuth.book.settings.formats import series_pattern
from varsleuth.core.errors import BadInput
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import Vector
from varsleuth.inputs.cache.digests import row_digests
from varsleuth.inputs.cache.store import Cache, InputFile, Summaries
from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.inputs.engines import ore
from varsleuth.inputs.engines.absences import absences
from varsleuth.inputs.engines.placing import PortfolioMap
from varsleuth.inputs.engines.problems import given_twice, misplaced, mixed_horizons, multi_day_pnl
from varsleuth.inputs.engines.rates import Rates, may_be
from varsleuth.inputs.engines.scenarios import ScenarioDates
from varsleuth.inputs.engines.totals import (
    PNL_COLUMNS,
    add_pnl,
    add_vectors,
    labels,
    lacking_scenarios,
    without_breakdowns,
)
from varsleuth.inputs.engines.vector_store import VectorStore

UNDATED_KINDS = ("portfolios", "scenarios")
"""The notes on these files are among the issues of `EngineExports`, as of the first vector."""
_KEY = ["date", "portfolio"]
_PLACED = {"date": "datetime64[us]", "portfolio": "str", "file": "str", "line": "int64"}
_PART = _PLACED | {"trade": "str", "currency": "str", "total": "bool", "ore": "bool", "horizon": "int64"}
_INDEX = _PLACED | {"digest": "int64", "rows": "int64", "flat": "bool", "horizon": "int64"}
_PNL = _PLACED | dict.fromkeys(PNL_COLUMNS, "float64")
_OFFICIAL = _PLACED | dict.fromkeys(("confidence", "var", "es"), "float64")


@dataclass(frozen=True, eq=False)
class EngineExports:
    """A book's imported rows, by portfolio. Each frame has `date`, `portfolio`, `file` and `line`."""

    vector_index: pd.DataFrame
    """Also `digest`, `rows` (the vector's length), `flat` (whether it is all zeros) and `horizon`."""
    pnl: pd.DataFrame
    official_var: pd.DataFrame
    """Also `confidence`, `var` and `es`: for one day, and positive for a loss. `date` is the close."""
    withheld: pd.DataFrame
    """`date`, `portfolio`, and `what`: the `vector` or `pnl` for which there is no total, because a part is missing."""
    issues: pd.DataFrame
    parts: pd.DataFrame
    """The trades and books of each vector in the index."""
    store: VectorStore

    def vectors(self, days: pd.DatetimeIndex) -> Iterator[tuple[pd.Timestamp, str, Vector]]:
        """The close, the portfolio and the vector, for each that is dated on one of these days."""
        if len(parts := self.parts[self.parts["date"].isin(days)] if len(self.parts) else self.parts):
            yield from self.store.vectors(parts)


def assemble(
    book: Book, read: Mapping[str, Summaries], prices: pd.DataFrame, cache: Cache, files: Mapping[str, InputFile]
) -> EngineExports:
    """From what the cache keeps of each kind of file. Raises `BadInput` with what is wrong between the files."""
    store = VectorStore(cache, files, ScenarioDates(read["scenarios"]["rows"]) if read["scenarios"] else None)
    if not read["vectors"]:
        nothing = _empty(_INDEX)
        withheld = _empty(_PLACED | {"what": "str"})
        return EngineExports(nothing, _empty(_PNL), _empty(_OFFICIAL), withheld, as_issues(), nothing, store)
    mapping = PortfolioMap(read["portfolios"]["rows"]) if read["portfolios"] else None
    official = read["official_var"]["rows"] if read["official_var"] else _empty(_PART | _OFFICIAL)
    valued = list(read["positions"]["index"]["portfolio"].unique()) if read["positions"] else []
    (vectors, pnl, official), issues = _placed(
        [read["vectors"]["index"], read["pnl"]["rows"], official], mapping, valued
    )
    (vectors, pnl, official), of_rates = _with_rates(Rates(book, prices), [vectors, pnl, official])
    official, of_official = _official_figures(official, vectors, pnl, valued)

    vectors, pnl = without_breakdowns(vectors, "date"), without_breakdowns(pnl, "date")
    # A book that adds up its rows with `sum` takes them as they come.
    trades_end = any(formats.duplicates == "sum" for formats in book.settings.formats.values())
    absent = absences(vectors, pnl, book.calendar.days, set(mapping.exact if mapping else ()), trades_end)
    index, of_vectors = _vector_index(vectors, store)
    totals, of_pnl = _daily_pnl(pnl)
    index = _without(index, absent[absent["withholds"] == "vector"].rename(columns={"subject": "portfolio"}))
    totals = _without(totals, absent[absent["withholds"] == "pnl"].rename(columns={"subject": "portfolio"}))
    withheld = pd.concat([_withheld(vectors, index).assign(what="vector"), _withheld(pnl, totals).assign(what="pnl")])
    first = vectors["date"].min()
    for kind in UNDATED_KINDS:
        issues += [read[kind]["issues"].fillna({"date": first, "as_of": first})] if read[kind] else []
    all_issues = as_issues(*issues, *of_rates, of_official, absent, *of_vectors, *of_pnl).drop_duplicates()
    return EngineExports(index, totals, official, withheld, all_issues, vectors.merge(index[_KEY]), store)


def _empty(columns: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame({column: pd.array([], dtype) for column, dtype in columns.items()})


def _without(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    if others.empty:
        return rows
    return rows[~pd.MultiIndex.from_frame(rows[_KEY]).isin(pd.MultiIndex.from_frame(others[_KEY]))]


def _withheld(parts: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """The days and portfolios that are made of trades or mapped books, and have no total."""
    made = parts[(parts["trade"] != "") | (parts["name"] != parts["portfolio"])]
    return _without(made[_KEY].drop_duplicates(), totals) if len(made) else made[_KEY]


def _first(rows: pd.DataFrame, by: str, kind: str, detail: str) -> pd.DataFrame:
    """One data issue for each value of a column, on its first day."""
    first = rows.sort_values(["date", "file"]).drop_duplicates(by)
    return pd.DataFrame({"date": first["date"], "subject": first[by], "kind": kind, "detail": detail})


def _placed(
    frames: list[pd.DataFrame], mapping: PortfolioMap | None, valued: list[str]
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """Vectors, P&L and official figures, each with `name` and the `portfolio` in which it belongs; and data issues."""
    issues = []
    by_trade = frames[1][frames[1]["ore"] & (frames[1]["portfolio"] == frames[1]["trade"])]
    if mapping:
        frames = [mapping.placed(frame) for frame in frames]
    else:
        frames = [frame.assign(name=frame["portfolio"]) for frame in frames]
        if len(by_trade):
            for frame in frames:
                frame.loc[frame["ore"] & (frame["name"] == frame["trade"]), "portfolio"] = ore.TOTAL
            detail = (
                "ORE's trades are all added into this portfolio. To sort them into desks, give [vectors] portfolios."
            )
            issues.append(_first(by_trade.assign(portfolio=ore.TOTAL), "portfolio", "assumed", detail))
    vectors, pnl, official = frames
    problems = [
        *given_twice(vectors, "a vector"),
        *given_twice(pnl, "P&L"),
        *given_twice(official, "the official VaR", ["confidence"]),
        *mixed_horizons(vectors),
        *multi_day_pnl(pnl),
    ]
    if mapping:
        every = pd.concat([frame.assign(is_pnl=frame is pnl) for frame in frames], join="inner", ignore_index=True)
        problems += misplaced(every, valued, mapping)
    if problems:
        raise BadInput(*problems)
    return frames, issues


def _with_rates(rates: Rates, frames: list[pd.DataFrame]) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """Each frame with `rate`, and data issues. Of ORE's reports, only the P&L names the currency that all are in."""
    if all((frame["currency"] == "").all() for frame in frames):
        return [frame.assign(rate=1.0) for frame in frames], []
    own, pnl = rates.book.settings.currency, frames[1]
    of_ore = pnl.loc[pnl["ore"], "currency"].unique()
    converted, issues = [], []
    for frame in frames:
        if len(of_ore) == 1:
            frame = frame.assign(currency=frame["currency"].mask(frame["ore"] & (frame["currency"] == ""), of_ore[0]))
        factors, carried = rates.of(frame)
        converted.append(frame.assign(rate=factors)[~np.isnan(factors)])
        issues.append(carried)
    every = pd.concat(converted, join="inner", ignore_index=True)
    foreign = [currency for currency in every["currency"].unique() if not may_be(currency, own)]
    for currency in foreign:
        detail = f"Amounts in {currency} are converted to {own}, at the close of each row's date."
        issues.append(_first(every[every["currency"] == currency], "portfolio", "assumed", detail))
    if foreign:
        since = every[every["currency"].isin(foreign)].groupby("portfolio")["date"].min()
        unstated = every[(every["currency"] == "") & (every["date"] >= since.reindex(every["portfolio"]).to_numpy())]
        detail = f"Some of its files are in another currency. Those that name none are taken to be in {own}."
        issues.append(_first(unstated, "portfolio", "assumed", f"{detail} If not, give them the setting `currency`."))
    return converted, issues


def _vector_index(parts: pd.DataFrame, store: VectorStore) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """A row for each portfolio's vector, and data issues. Only those whose parts' scenarios differ are read for it."""
    issues = []
    if store.scenarios:
        dating = {close: store.scenarios.digest(close) for close in parts.loc[parts["numbered"], "date"].unique()}
        parts = parts.assign(dating=np.array([dating.get(close, 0) for close in parts["date"]], np.int64))
        samples = parts[parts["numbered"] & (parts["rows"] > 0)].drop_duplicates(["dating", "window", "given"])
        for _ in store.scenario_rows(samples):  # which refuses a scenario that has no row
            pass
    elif parts["numbered"].any():
        detail = (
            "Its scenarios are numbered and have no dates, as Monte Carlo scenarios do, so no vector holds a day's own "
            "move. If they are historical, give their dates in [vectors] scenarios."
        )
        issues.append(_first(parts[parts["numbered"]], "portfolio", "assumed", detail))
    # A vector that stands as its file has it keeps its file's digest.
    as_given = (parts["name"] == parts["portfolio"]) & (parts["rate"] == 1) & (store.scenarios is None)
    changed = row_digests(parts[[column for column in ("digest", "portfolio", "rate", "dating") if column in parts]])
    parts = parts.assign(digest=np.where(as_given, parts["digest"], changed))
    if not parts.duplicated(_KEY).any():
        return parts.loc[parts["rows"] > 0, list(_INDEX)].reset_index(drop=True), issues
    groups = parts.groupby(_KEY, sort=False)
    index = groups[["file", "line", "horizon"]].first().join([groups["digest"].sum(), groups["flat"].all()])
    index["rows"] = groups["rows"].min()

    uneven = groups["window"].transform("nunique") > 1
    hollow = groups["rows"].transform("min") == 0
    for rows in store.scenario_rows(parts[uneven & ~hollow]):
        totals = add_vectors(rows)
        issues.append(lacking_scenarios(rows, totals))
        lengths = totals.groupby(["as_of", totals["portfolio"].astype("str")])["pnl"].count()
        index.loc[lengths.index, "rows"] = lengths.to_numpy()
    for row in parts[uneven & (parts["rows"] == 0)].itertuples():
        detail = f'No scenario has a P&L for "{row.trade or row.name}", so there is no vector.'
        issues.append(pd.DataFrame({"date": [row.date], "subject": row.portfolio, "kind": "missing", "detail": detail}))
    return index[index["rows"] > 0].reset_index()[list(_INDEX)], issues


def _daily_pnl(parts: pd.DataFrame) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    long = parts[parts["horizon"] > 1]
    detail = "The P&L spans more than one of the book's trading days, so it is left out."
    left_out = pd.DataFrame({"date": long["date"], "subject": long["portfolio"], "kind": "horizon", "detail": detail})
    if (parts["rate"] != 1).any():
        parts = parts.assign(**parts[PNL_COLUMNS].mul(parts["rate"], axis=0))
    totals, issues = add_pnl(_without(parts, long))
    return totals.loc[totals["clean_pnl"].notna(), list(_PNL)].reset_index(drop=True), [issues, left_out]


def _official_figures(
    rows: pd.DataFrame, vectors: pd.DataFrame, pnl: pd.DataFrame, valued: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """VaR does not add up, so a part's official figure serves only if the part is the whole of its portfolio."""
    if rows.empty:
        return _empty(_OFFICIAL), pd.DataFrame()
    rows = without_breakdowns(rows, "date")
    is_whole = rows["total"] | ((rows["name"] == rows["portfolio"]) & (rows["trade"] == ""))
    theirs = rows.assign(label=labels(rows)).reset_index()[[*_KEY, "index", "label"]]
    theirs = theirs.merge(vectors[[*_KEY, "name", "trade"]])
    other = (theirs["label"] != theirs["name"]) & (theirs["label"] != theirs["trade"])
    shared = rows.index.isin(theirs.loc[other, "index"]) | rows.duplicated([*_KEY, "confidence"], keep=False)
    partial = ~is_whole & shared
    known = rows["portfolio"].isin(Tree.of([*vectors["portfolio"].unique(), *pnl["portfolio"].unique(), *valued]).nodes)
    if not known.any():
        first = rows.iloc[0]
        pattern = series_pattern(first["file"])
        raise BadInput(
            f'{first["file"]}, line {first["line"]}: the book has no portfolio "{first["portfolio"]}", nor any other '
            "that has an official VaR. Name them as the vectors do, or map them in [vectors] portfolios. For a file "
            f'with no such column: Set portfolio = "Firm" under [formats."{pattern}"] in varsleuth.toml.'
        )
    issues = as_issues(
        _first(rows[partial], "name", "skipped", "Its official VaR is not used: it is only a part of its portfolio."),
        _first(rows[~known], "portfolio", "skipped", "Its official VaR is not used: the book has no such portfolio."),
    )
    rows = rows[known & ~partial]
    rows = rows.assign(var=rows["var"] * rows["rate"], es=rows["es"] * rows["rate"])
    return rows.drop_duplicates([*_KEY, "confidence"])[list(_OFFICIAL)].reset_index(drop=True), issues
