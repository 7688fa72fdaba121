"""Adds trades and books up to their portfolios. A missing part gives no total, never a partial one."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from varsleuth.core.errors import BadInput, place
from varsleuth.inputs.engines.wording import UNSURE
from varsleuth.inputs.sheets.reading import Reading, issue_frame, quoted

PNL_COLUMNS = ["clean_pnl", "var_pnl", "actual_pnl"]
_VECTOR = ["as_of", "portfolio"]
_SCENARIO = [*_VECTOR, "scenario_date", "scenario"]
_PART = ["name", "trade", "leg"]
"""`leg` is the currency that a converted amount was in."""
_ROUNDING = 1e-12
"""What is left of exact hedges, as a share of the gross amount. It must not break a VaR of zero."""


def listing(names: Iterable[str], most: int = 5) -> str:
    """`"A", "B" and 3 more`."""
    distinct = sorted(set(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more


def without_breakdowns(parts: pd.DataFrame, day: str) -> pd.DataFrame:
    """Where a portfolio's own total is given, its other rows are left out."""
    if "total" not in parts or not parts["total"].any():
        return parts
    has_total = parts.groupby([day, "portfolio"], observed=True)["total"].transform("any")
    return parts[parts["total"] | ~has_total]


def add_vectors(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a portfolio and scenario, in order. Its P&L is NaN unless every `part` of the portfolio has one.

    `rows` has `as_of, portfolio, part, scenario_date, scenario, pnl, weight, file, line`.
    """
    needed = rows.groupby(_VECTOR, observed=True)["part"].transform("nunique")
    groups = rows.assign(gross=rows["pnl"].abs(), needed=needed).groupby(_SCENARIO, observed=True, dropna=False)
    totals = groups[["pnl", "gross"]].sum().join(groups[["needed", "line", "weight"]].min())
    totals["pnl"] = totals["pnl"].mask(totals["pnl"].abs() <= _ROUNDING * totals["gross"], 0.0)
    totals["pnl"] = totals["pnl"].where(groups["pnl"].count() == totals["needed"])
    if rows["weight"].notna().any():
        weighted = groups["weight"].count()
        differ = (groups["weight"].max() > totals["weight"] * (1 + 1e-6)) | weighted.between(1, groups.size() - 1)
        for row in rows[differ.to_numpy()[groups.ngroup()]].head(1).itertuples():
            raise BadInput(
                f'{place(row.file, row.line)}: the parts of "{row.portfolio}" give this scenario different weights, so '
                "they cannot be added. Give all the same weights, or each a portfolio of its own."
            )
    return totals.drop(columns=["gross", "needed"]).reset_index()


def lacking_scenarios(rows: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """A data issue for each vector of several parts that has lost scenarios. It names the parts that lack them."""
    counts = totals.groupby(_VECTOR, observed=True)["pnl"].agg(kept="count", scenarios="size")
    counts = counts[counts["kept"] < counts["scenarios"]].reset_index()
    parts = rows.groupby([*_VECTOR, "part"], observed=True).agg(
        has=("pnl", "count"), label=("label", "first"), line=("line", "min")
    )
    issues = []
    for (day, portfolio), own in parts.reset_index().merge(counts).groupby(_VECTOR, observed=True):
        short, (kept, scenarios) = own[own["has"] < own["scenarios"]], own[["kept", "scenarios"]].iloc[0]
        if len(own) > 1:
            result = (
                f"so {scenarios - kept} of {scenarios} have no total and are left out"
                if kept
                else "so there is no vector"
            )
            detail = f"Scenarios lack the P&L of {listing(short['label'])}, {result}."
            issues.append((day, portfolio, "missing", detail, short["line"].min()))
    return pd.DataFrame(issues, columns=["date", "subject", "kind", "detail", "line"])


def add_pnl(parts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row a day and portfolio, and the data issues. Each kind of P&L is NaN unless every part has it."""
    several = parts.duplicated(["date", "portfolio"], keep=False)
    if not several.any():
        return parts, pd.DataFrame()
    rows = parts[several]
    keys = [rows["date"], rows["portfolio"]]
    sums = rows[PNL_COLUMNS].groupby(keys, observed=True).transform("sum", skipna=False)
    gross = rows[PNL_COLUMNS].abs().groupby(keys, observed=True).transform("sum")
    totals = rows.assign(**sums.mask(sums.abs() <= _ROUNDING * gross, 0.0)).drop_duplicates(["date", "portfolio"])
    issues = []
    for column in (column for column in PNL_COLUMNS if 0 < rows[column].count() < len(rows)):
        others_have = rows[column].notna().groupby(keys, observed=True).transform("any")
        lacking = rows[rows[column].isna() & others_have]
        for (day, portfolio), own in lacking.groupby(["date", "portfolio"], observed=True):
            detail = f"There is no {column} for {listing(labels(own))}, so the portfolio has none."
            issues.append((day, portfolio, "missing", detail, own["line"].min()))
    whole = pd.concat([parts[~several], totals]).sort_values(["date", "portfolio"], kind="stable")
    return whole, pd.DataFrame(issues, columns=["date", "subject", "kind", "detail", "line"])


def labels(parts: pd.DataFrame) -> pd.Series:
    """What to call each part: its trade, else the name that its file gives it."""
    names = parts["name" if "name" in parts else "portfolio"].astype("str")
    return parts["trade"].astype("str").where(parts["trade"] != "", names) if "trade" in parts else names


def whole_vectors(parts: Reading, file: str) -> Reading:
    """One file's vectors, by portfolio."""
    rows, issues = without_breakdowns(parts.frame, "as_of"), [parts.issues]
    optional = [column for column in ("scenario", "weight", "currency", "horizon") if column in rows]
    if set(_PART) & set(rows) and len(rows):
        part = rows.groupby([column for column in _PART if column in rows], observed=True).ngroup()
        filled = {"scenario": rows.get("scenario", 0), "weight": rows.get("weight", np.nan)}
        rows = rows.assign(**filled, part=part, label=labels(rows), file=file)
        totals = add_vectors(rows)
        issues.append(lacking_scenarios(rows, totals))
        described = [column for column in optional if column not in totals]
        rows = totals.merge(rows[[*_VECTOR, *described]].drop_duplicates(_VECTOR), on=_VECTOR)
    numbered = ["scenario"] if "scenario" in optional and rows["scenario_date"].isna().any() else []
    columns = [*_VECTOR, *numbered, "scenario_date", "pnl", *(c for c in optional if c != "scenario"), "line"]
    return _without_missing(rows[columns], "pnl", issues)


def whole_pnl(parts: Reading) -> Reading:
    """One file's P&L, by portfolio."""
    rows, issues = add_pnl(without_breakdowns(parts.frame, "date"))
    optional = [column for column in ("currency", "horizon") if column in rows]
    return _without_missing(
        rows[["date", "portfolio", *PNL_COLUMNS, *optional, "line"]], "clean_pnl", [parts.issues, issues]
    )


def _without_missing(rows: pd.DataFrame, column: str, issues: list[pd.DataFrame]) -> Reading:
    rows = rows[rows[column].notna()].reset_index(drop=True)
    portfolios = rows["portfolio"].astype("category").cat.remove_unused_categories()
    return Reading(rows.assign(portfolio=portfolios), issue_frame(issues))


def in_one_currency(parts: Reading, file: str) -> Reading:
    """Refuse a portfolio whose amounts of one day are in several currencies, since they cannot be added."""
    rows = parts.frame
    if "currency" in rows:
        key = ["as_of" if "as_of" in rows else "date", "portfolio"]
        stated = rows[rows["currency"] != UNSURE].drop_duplicates([*key, "currency"])
        mixed = stated[stated.duplicated(key, keep=False)]
        if len(mixed):
            raise BadInput(
                f"{place(file, mixed['line'].max())}: the amounts are in {listing(mixed['currency'])}, and only a "
                "book has the rates to convert them. Read the file in a book whose prices have those rates."
            )
    return parts
