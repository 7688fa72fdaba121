"""All that `varsleuth check` has to say about a book's holdings, over all its days."""

from dataclasses import dataclass, field

import pandas as pd

from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.fill_prices import TRADE_PRICE, fill_price_issues
from varsleuth.inputs.checks.mark_dates import mark_date_advice
from varsleuth.inputs.checks.reconciliation import reconcile
from varsleuth.inputs.checks.rhythm import STALE_POSITIONS, positions_in_force, stale_issues
from varsleuth.inputs.checks.stand_ins import LIKE_CASH, SHORT_HISTORY, UNPRICED, StandInWatch, late_start_issues
from varsleuth.valuation.causes.mismatches import VALUE_MISMATCH

BLOCK_DAYS = 250
_OUTCOMES = {
    "marks": "priced by the positions' own market values where they have no prices",
    "leave_out": "left out of the VaR and the P&L where they have no prices",
}


@dataclass
class HoldingsReview:
    mismatches: list[str] = field(default_factory=list)
    """One line a misvalued holding, the largest error first."""
    warnings: list[str] = field(default_factory=list)
    """What else makes the figures wrong or incomplete, though a run goes on."""
    choices: list[str] = field(default_factory=list)
    """What the settings do about holdings with no prices, or too few."""
    issues: pd.DataFrame = field(default_factory=as_issues)
    """The other data issues that a run would find."""


def review_holdings(inputs: Inputs, closes: pd.DatetimeIndex) -> HoldingsReview:
    """Review the positions of some consecutive closes, from the book's first. They need not be fit to run."""
    if not (inputs.valued and inputs.holdings.conventions.first_closes and len(closes)):
        return HoldingsReview()
    in_force = positions_in_force(inputs, closes)
    blocks = closes.searchsorted(in_force["as_of"]) // BLOCK_DAYS
    found = [reconcile(inputs, rows) for _, rows in in_force.groupby(blocks)] or [reconcile(inputs, in_force)]
    marked_at = pd.concat(part.marked_at for part in found).drop_duplicates()
    late = late_start_issues(inputs, closes[0])

    watch = StandInWatch(inputs)
    issues = as_issues(*(watch.issues(needs) for needs in inputs.holdings.price_needs(closes)))
    chosen = issues["kind"].isin([UNPRICED, SHORT_HISTORY])
    of_fills = as_issues()
    if inputs.trading and len(fills := inputs.trading.fills[inputs.trading.fills["date"] <= closes[-1]]):
        of_fills = fill_price_issues(inputs.holdings.contracts, inputs.holdings.valued_fills(fills))
    is_far = of_fills["kind"] == TRADE_PRICE
    unpriced = _unpriced_lines(inputs, issues[issues["kind"] == UNPRICED])
    leaves_out = inputs.book.settings.positions.unpriced == "leave_out"
    return HoldingsReview(
        [*_mismatch_lines(pd.concat(part.mismatches for part in found)), *_far_fill_lines(of_fills[is_far])],
        [
            *mark_date_advice(inputs, marked_at),
            *(unpriced if leaves_out else []),
            *_stale_lines(in_force),
            *_trades_apart(inputs),
            *(f"{issue.subject}  {SHORT_HISTORY}: {issue.detail}" for issue in late.itertuples()),
        ],
        [*([] if leaves_out else unpriced), *_young_lines(inputs, issues[issues["kind"] == SHORT_HISTORY])],
        as_issues(issues[~chosen], of_fills[~is_far]),
    )


def _mismatch_lines(mismatches: pd.DataFrame) -> list[str]:
    error = (mismatches["value"].abs() - mismatches["stated_value"].abs()).abs()
    worst = mismatches.assign(error=error).sort_values("error", ascending=False, kind="stable")
    spans = mismatches.groupby("instrument")["as_of"].agg(["min", "max"])
    return [
        f"{row.instrument}  {VALUE_MISMATCH} from {spans['min'][row.instrument]:%Y-%m-%d} to "
        f"{spans['max'][row.instrument]:%Y-%m-%d}: {row.detail}"
        for row in worst.drop_duplicates("instrument").itertuples()
    ]


def _far_fill_lines(issues: pd.DataFrame) -> list[str]:
    """One line an instrument. A fill's price tells of a wrong value, as a file's market value does."""
    days = issues["subject"].value_counts()
    lines = []
    for issue in issues.sort_values("date", kind="stable").drop_duplicates("subject").itertuples():
        more = f" That is the first of {days[issue.subject]:,} such days." if days[issue.subject] > 1 else ""
        lines.append(f"{issue.subject}  {TRADE_PRICE} on {issue.date:%Y-%m-%d}: {issue.detail}{more}")
    return lines


def _stale_lines(in_force: pd.DataFrame) -> list[str]:
    """One line a portfolio, on its longest pause."""
    stale = in_force[in_force["stale"]].sort_values("age", ascending=False, kind="stable")
    pauses = stale.groupby("portfolio")["positions_date"].nunique()
    lines = []
    for issue in stale_issues(stale.drop_duplicates("portfolio")).itertuples():
        more = f" That is the longest of {pauses[issue.subject]:,} such pauses." * bool(pauses[issue.subject] > 1)
        lines.append(f"{issue.subject}  {STALE_POSITIONS} on {issue.date:%Y-%m-%d}: {issue.detail}{more}")
    return lines


def _trades_apart(inputs: Inputs) -> list[str]:
    """Files without a portfolio column are named after themselves, so opening positions can miss their trades."""
    if not inputs.trading:
        return []
    fills, index = inputs.trading.fills, inputs.position_index
    given = index.loc[~index["file"].isin(fills["file"].unique()), "portfolio"]
    unnamed = inputs.issues["trades"]["detail"].str.startswith("No portfolio column")
    if given.empty or given.isin(fills["portfolio"].unique()).any() or not unnamed.any():
        return []
    file, portfolio = fills[["file", "portfolio"]].iloc[0]
    return [
        f'{file}: its trades make a portfolio of their own, "{portfolio}", which starts with nothing. '
        f'If they belong to the positions, set portfolio = "{given.iloc[0]}" for it under [formats].'
    ]


def _unpriced_lines(inputs: Inputs, issues: pd.DataFrame) -> list[str]:
    """One line for them all, and one for each whose ticker may be misspelt."""
    if issues.empty:
        return []
    outcome, names = _OUTCOMES[inputs.book.settings.positions.unpriced], ", ".join(sorted(set(issues["subject"])))
    hinted = issues[issues["detail"].str.contains("Did you mean")].drop_duplicates("subject")
    hints = [f"{issue.subject}  {UNPRICED}: {issue.detail}" for issue in hinted.itertuples()]
    return [f"{UNPRICED}: These are {outcome}: {names}.", *hints]


def _young_lines(inputs: Inputs, issues: pd.DataFrame) -> list[str]:
    setting, names = inputs.book.settings.model.short_history, ", ".join(sorted(set(issues["subject"])))
    if not (setting and names):
        return []
    like_cash = issues[issues["detail"].str.endswith(LIKE_CASH)]["subject"].unique()
    return [
        f'{SHORT_HISTORY}: These take the moves of "{setting.proxy}" where they have none: {names}.',
        *(f"{name}  {SHORT_HISTORY}: {LIKE_CASH}" for name in like_cash),
    ]
