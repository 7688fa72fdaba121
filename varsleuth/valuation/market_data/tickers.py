"""One company under several names: a ticker with its exchange's code, and a ticker that changed."""

import re
from collections.abc import Collection, Mapping
from difflib import SequenceMatcher

import pandas as pd

_AMERICAN = re.compile(
    r"(?:NYSE|NASDAQ|AMEX|NYSEARCA):\s?(?P<prefixed>[A-Z./-]+)"
    r"|(?P<suffixed>[A-Z./-]+?)(?: U[SNQWRAPFV](?: (?i:equity))?|\.(?:US|O|OQ|N)|[:-]US)"
)
_FOREIGN = re.compile(r"([A-Z0-9./-]+) ([A-Z]{2})(?: (?i:equity))?")
_YAHOO_ENDINGS = {
    **{"LN": ".L", "GY": ".DE", "GR": ".DE", "FP": ".PA", "NA": ".AS", "IM": ".MI", "SM": ".MC", "SW": ".SW"},
    **{"SS": ".ST", "DC": ".CO", "JP": ".T", "JT": ".T", "HK": ".HK", "CN": ".TO", "CT": ".TO", "AU": ".AX"},
}
"""By Bloomberg's exchange code."""


def without_american_exchange(ticker: str, factors: Collection[str]) -> str:
    """`TAK` for `TAK UN`, if only the bare ticker has prices. Abroad, the same letters are often another company."""
    if ticker in factors or not (match := _AMERICAN.fullmatch(ticker)):
        return ticker
    bare = match["prefixed"] or match["suffixed"]
    spellings = (bare, *(re.sub("[./-]", mark, bare) for mark in "-."))
    return next((spelling for spelling in spellings if spelling in factors), ticker)


def same_company(ticker: str, factors: Collection[str]) -> str | None:
    """The factor that is this ticker in another case, punctuation or vendor's spelling, if there is one."""
    if (match := _FOREIGN.fullmatch(ticker)) and match[2] in _YAHOO_ENDINGS:
        ticker = match[1].rstrip("/") + _YAHOO_ENDINGS[match[2]]
    return next((factor for factor in factors if _plain(factor) == _plain(ticker)), None)


def misspelt(ticker: str, factors: Collection[str]) -> str | None:
    """The factor of which this ticker looks like a slip of the keyboard.

    Short tickers that differ by a letter are different companies, as are numbers that differ by a digit, and a letter
    at the end makes another class of share. So only these count: the same letters in another order, and a near miss
    within a longer word.
    """
    word = ticker.casefold()
    for factor in factors:
        other = factor.casefold()
        if min(len(word), len(other)) < 4 or word.startswith(other) or other.startswith(word):
            continue
        if re.findall(r"\d+|\..*", word) != re.findall(r"\d+|\..*", other):
            continue
        reordered = len(word) == len(other) and set(word) == set(other) and word[0] == other[0]
        if reordered or (len(other) >= 5 and SequenceMatcher(None, word, other).ratio() > 0.85):
            return factor
    return None


def _plain(ticker: str) -> str:
    return re.sub(r"[\s./_-]+", ".", ticker.casefold())


def latest_name(ticker: str, renamed: Mapping[str, str]) -> str:
    """The ticker after all its changes. `renamed` has no circle."""
    while ticker in renamed:
        ticker = renamed[ticker]
    return ticker


def join_renamed(prices: pd.DataFrame, renamed: Mapping[str, str]) -> pd.DataFrame:
    """The prices with each old ticker's history in front of its new ticker's, from whose first close that one holds."""
    if not renamed:
        return prices
    prices = prices.astype({"factor": "str"})
    for old in renamed:
        new = latest_name(old, renamed)
        earlier, later = prices[prices["factor"] == old], prices[prices["factor"] == new]
        if len(earlier) and len(later):
            kept = ~earlier["date"].between(later["date"].min(), later["date"].max())
            earlier = _on_basis_of(later, earlier[kept])
        prices = pd.concat([prices[prices["factor"] != old], earlier.assign(factor=new)])
    return prices.sort_values(["date", "factor"], ignore_index=True)


def _on_basis_of(later: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """The two were adjusted for different dividends, which must not show as a move on the day of the change."""
    earlier_basis, later_basis = (
        (rows["adjusted_close"] / rows["close"]).where(rows["close"] > 0).dropna() for rows in (earlier, later)
    )
    if earlier_basis.empty or later_basis.empty:
        return earlier
    return earlier.assign(adjusted_close=earlier["adjusted_close"] * later_basis.iloc[0] / earlier_basis.iloc[-1])
