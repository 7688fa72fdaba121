"""Prices from Yahoo, kept in a store so that a night asks only for the latest days."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.inputs.market.price_sources import combine_prices
from varsleuth.inputs.market.yahoo_client import WAITS, Unavailable, download
from varsleuth.inputs.market.yahoo_replies import reconciled
from varsleuth.inputs.market.yahoo_store import History, continues, joined, load, path_of, save
from varsleuth.inputs.sheets.reading import Reading, issue_frame, quoted

OVERLAP = pd.Timedelta(days=30)
"""How far back a request reaches into the stored days, to see whether Yahoo has restated them."""
LOST_DAYS = 10
"""How many stored days a restated history may lack before it is taken for a broken reply."""

_TICKER = re.compile(r"[A-Za-z0-9^][A-Za-z0-9^=.&_-]{0,39}")
_PATIENT_TICKERS = 3
_KEPT = "The stored prices are kept and nothing was published."
_log = logging.getLogger(__name__)


def yahoo_prices(tickers: Sequence[str], store: Path, through: pd.Timestamp, fetch: bool) -> Reading:
    """All stored prices of the tickers, as `combine_prices` returns them; with `fetch`, brought up to `through` first.

    Prices in pence and the like are converted to the main unit. Each ticker is stored as soon as it has arrived, so
    after a `RunFailed` the next run goes on where this one stopped.
    """
    if wrong := [ticker for ticker in tickers if not _TICKER.fullmatch(ticker)]:
        mend = 'Write each as Yahoo does, such as "BP.L" or "^GSPC".'
        raise BadInput(*(f"varsleuth.toml: [prices] yahoo: {quoted(ticker)} is no ticker. {mend}" for ticker in wrong))
    histories = {ticker: load(store, ticker) for ticker in tickers}
    if fetch:
        _fetch(histories, store, through)
    stored = {ticker: history.bars for ticker, history in histories.items() if history is not None}
    if not stored:
        return combine_prices([])
    bars = pd.concat(stored, names=["factor", "date"]).reset_index()
    missing = bars["close"].isna()
    issues = pd.DataFrame({"date": bars["date"], "subject": bars["factor"]})[missing]
    issues = issues.assign(kind="missing", detail="Yahoo lists the day with no price, or with a price of 0.")
    notes = [_notes(ticker, history) for ticker, history in histories.items() if history is not None]
    return Reading(combine_prices([("Yahoo", bars[~missing])]).frame, issue_frame([issues, *notes]))


def _notes(ticker: str, history: History) -> pd.DataFrame:
    """The issues for the closes that are not Yahoo's final word as it gave it."""
    notes = []
    if "divided_by" in history.bars:
        detail = "Yahoo's close is in another unit than its reply says, so it is divided by {:g}."
        notes = [(day, "assumed", detail.format(by)) for day, by in history.bars["divided_by"].dropna().items()]
    if history.unfinished:
        detail = (
            f"Yahoo has no final rate for this day yet, so its latest, {history.priced['close'].iloc[-1]:.6g}, "
            "is used. The next run restates the day."
        )
        notes.append((history.priced.index[-1], "provisional", detail))
    return pd.DataFrame(notes, columns=["date", "kind", "detail"]).assign(subject=ticker)


def yahoo_currencies(tickers: Sequence[str], store: Path) -> dict[str, str]:
    """The currency of each stored ticker's prices, after pence have become pounds. An index has none."""
    histories = {ticker: load(store, ticker) for ticker in tickers}
    return {ticker: history.currency for ticker, history in histories.items() if history and history.currency}


def _fetch(histories: dict[str, History | None], store: Path, through: pd.Timestamp) -> None:
    silent: list[str] = []
    for ticker, stored in histories.items():
        if stored is not None and stored.settled.priced.index[-1] >= through:
            continue
        try:
            history = _updated(ticker, stored, store, through, patient=len(silent) < _PATIENT_TICKERS)
            if history is None:
                silent.append(ticker)
            else:
                save(store, ticker, history)
                histories[ticker] = history
        except Unavailable as failure:
            raise RunFailed(
                f"Yahoo {failure}: no prices for {ticker} in {len(WAITS) + 1} attempts. {_KEPT} "
                "Run again later, or give these prices in a file."
            ) from None
        except OSError as error:
            raise RunFailed(
                f"Cannot store Yahoo's prices in {store}: {error}. Free some space and run again."
            ) from None

    if silent and len(silent) == len(histories):
        raise RunFailed(
            f"Yahoo has no prices for {', '.join(silent[:10])}, which is also its answer in an outage. {_KEPT} "
            "Check the tickers under [prices] yahoo and run again later, or give these prices in a file."
        )
    if unknown := [ticker for ticker in silent if histories[ticker] is None]:
        mend = "Check the ticker; if it is right, run again later."
        raise BadInput(*(f'varsleuth.toml: [prices] yahoo: Yahoo has no prices for "{t}". {mend}' for t in unknown))
    if silent:
        _log.warning(
            "Yahoo has no recent prices for %s: delisted, or an outage. The stored ones stay.", ", ".join(silent)
        )


def _updated(ticker: str, stored: History | None, store: Path, through: pd.Timestamp, patient: bool) -> History | None:
    cache = store / "yfinance"
    if stored is None:
        return download(ticker, None, through, cache, patient)
    recent = download(ticker, stored.priced.index[-1] - OVERLAP, through, cache, patient, stored.from_opens)
    if recent is None:
        return None
    recent = reconciled(stored, recent)
    if continues(stored.settled, recent):
        return joined(stored.settled, recent)
    whole = download(ticker, None, through, cache, patient, recent.from_opens)
    if whole is None or whole.priced.index[-1] < stored.settled.priced.index[-1]:
        return None
    history = joined(stored.settled, reconciled(stored, whole))
    if (lost := len(stored.priced.index.difference(history.priced.index))) > LOST_DAYS:
        raise RunFailed(
            f"Yahoo has restated {ticker}, but its new history lacks {lost:,} of the stored days. {_KEPT} "
            f"Run again later; or, to accept the shorter history, delete {path_of(store, ticker)}."
        )
    return history
