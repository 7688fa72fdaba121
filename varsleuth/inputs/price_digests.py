"""Hashes of the prices by the day on which something first reads them, blind to a split or dividend that only rescales.

A vendor divides all past closes by a new split, and scales all past adjusted closes for a new dividend. Neither moves a
figure, so what is hashed is each close as it was traded, and each adjusted return. Those come out a few digits of
rounding apart after the rescaling, so they are summed with random weights, and not hashed bit by bit: rounding then
moves the sum by less than `ROUNDING`, and any real change by far more.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.cache.digests import dated_digests, pieces, sums_by_day
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.market.doubts import DOUBT_KINDS
from varsleuth.inputs.span import earliest_close
from varsleuth.inputs.write_offs import WRITTEN_OFF
from varsleuth.valuation.engine.stress import shocks_by_factor
from varsleuth.valuation.instruments.option import Option
from varsleuth.valuation.market_data.splits import restate_closes
from varsleuth.valuation.market_data.tickers import latest_name, misspelt, same_company

_UNIT = 2.0**48
ROUNDING = int(5e-12 * _UNIT)
"""Digests that differ by no more than this are equal. It stands for a change of 5 parts in 10¹² of one price."""

_CURRENCY_PAIR = r"[A-Z]{3}/?(?:[A-Z]{3})?(?:=X)?"

Digests = Iterator[tuple[str, pd.DataFrame]]


@dataclass(frozen=True)
class _Use:
    """How some factors are read."""

    since: pd.Series
    """By factor, the first day on which it is. All its earlier prices count from that day."""
    splits: pd.DataFrame | None = None
    """The splits that quantities are restated for, so that the closes' basis does not matter."""
    by_differences: Collection[str] = ()
    """The factors whose adjusted closes are subtracted, so that their scale matters."""


def price_digests(inputs: Inputs) -> Digests:
    """`date, digest` for each way in which prices are read. `assets.running.reach` says which stages each reaches."""
    prices, settings = inputs.prices, inputs.book.settings
    if prices.empty:
        return
    yield "all prices", dated_digests(prices)
    always = inputs.book.calendar.days[0]
    if inputs.valued:
        yield from _of_holdings(inputs)
    if len(inputs.vector_index) and not inputs.summaries["moves"]:
        yield "factor evidence", _digests(prices, _Use(pd.Series(always, prices["factor"].unique())))
    if market := settings.backtests.market:
        yield from _with_splits("market prices", prices, pd.Series(always, [market]), inputs.splits)
    if settings.credit and inputs.credit and (sheets := inputs.credit.sheets) is not None:
        prices = restate_closes(inputs.holdings.prices)
        since = sheets["date"].groupby(_latest_names(inputs, sheets["factor"])).min()
        yield from _with_splits("issuer prices", prices, since, inputs.holdings.splits)
        if isinstance(rate := settings.credit.rate, str):
            yield "issuer prices", _digests(prices, _Use(pd.Series(always, [rate])))


def _with_splits(kind: str, prices: pd.DataFrame, since: pd.Series, splits: pd.DataFrame) -> Digests:
    """The closes as traded do not show whether a split is known. From its ex-date on, that moves figures."""
    splits = splits[splits["factor"].isin(since.index)]
    yield kind, _digests(prices, _Use(since, splits))
    yield kind, dated_digests(splits)


def _of_holdings(inputs: Inputs) -> Digests:
    uses, prices = _uses(inputs), restate_closes(inputs.holdings.prices)
    since = uses.groupby("factor")["date"].min()
    yield "instruments", dated_digests(uses.drop(columns="option"))

    # Only a price's holdings are restated for a split. To a rate or a currency, another basis is another value.
    is_restated = (uses["moves"] == "return") & uses["role"].isin(["price", "proxy"])
    as_quoted = set(uses.loc[~is_restated, "factor"])
    splits = inputs.holdings.splits[inputs.holdings.splits["factor"].isin(since.index)]
    is_neutral, first_read = ~splits["factor"].isin(as_quoted), since[splits["factor"]].to_numpy()
    by_differences = set(uses.loc[uses["moves"] == "difference", "factor"])
    yield "prices", _digests(prices, _Use(since, splits[is_neutral], by_differences))
    counts_from = splits["date"].where(is_neutral & (splits["date"] > first_read), first_read)
    yield "splits", dated_digests(splits.assign(since=counts_from), "since")
    yield "prices", _doubts(inputs, since)

    # Hedges are counted in shares of today, and a shock may be so many dollars. A split does move those.
    yield "option underlyings", _digests(prices, _Use(uses[uses["option"]].groupby("factor")["date"].min()))
    conventions, settings = inputs.holdings.conventions, inputs.book.settings
    for test in settings.stress.values():
        shocks = shocks_by_factor(test, inputs.holdings.contracts)
        shocked = since[since.index.isin(list(shocks))]
        yield "shocked prices", _facts(shocked, [shocks[factor] for factor in shocked.index])
        yield "shocked prices", _digests(prices, _Use(shocked[[not shocks[factor][1] for factor in shocked.index]]))
    omitted = [factor for name in settings.model.omit for factor in conventions.factors_named(name)]
    yield "model.omit", _facts(since[since.index.isin(omitted)], True)
    yield from (("hints from prices", digests) for digests in _hints(inputs, since))


def _uses(inputs: Inputs) -> pd.DataFrame:
    """`date, instrument, role, factor, moves, option`: each factor that an instrument reads, from when it is held."""
    contracts = inputs.holdings.contracts
    first_held = inputs.first_held.groupby("instrument")["date"].min()
    factors, moves = (np.array(part, object) for part in zip(*contracts.drivers, strict=True))
    parts = []
    for family in contracts.families:
        names = [instrument.name for instrument in family.instruments]
        held = {"date": first_held[names].to_numpy(), "instrument": names}
        option = isinstance(family.instruments[0], Option)
        for place, role in enumerate(family.roles):
            parts.append(pd.DataFrame({**held, "role": role, "column": family.column[:, place], "option": option}))
            proxy = "proxy" if role == "price" else f"proxy of the {role}"
            parts.append(pd.DataFrame({**held, "role": proxy, "column": family.proxy[:, place], "option": False}))
    opened = [inputs.position_index["date"].min()]
    stand_in = {"date": opened, "instrument": "", "role": "proxy", "column": contracts.stand_in, "option": False}
    uses = pd.concat([*parts, pd.DataFrame(stand_in)], ignore_index=True)
    column = uses.pop("column").to_numpy()
    return uses.assign(factor=factors[column], moves=moves[column])[column > 0]


def _doubts(inputs: Inputs, since: pd.Series) -> pd.DataFrame:
    """An exception lists the doubts about its prices by kind. Their words, which quote the prices, do not count."""
    issues = pd.concat(frame[["date", "subject", "kind", "as_of"]] for frame in inputs.issues.values())
    doubts = issues[issues["kind"].isin(DOUBT_KINDS)]
    return dated_digests(doubts[doubts["as_of"].to_numpy() >= since.reindex(doubts["subject"]).to_numpy()], "as_of")


def _hints(inputs: Inputs, since: pd.Series) -> Iterator[pd.DataFrame]:
    """What the advice of the `exposures` stage takes from factors that nobody holds."""
    settings, prices = inputs.book.settings, inputs.holdings.prices
    first_closes = pd.Series(inputs.holdings.conventions.first_closes, dtype="datetime64[us]")
    if not settings.start:  # how much earlier the book could have started
        yield _facts(pd.Series([inputs.book.calendar.days[0]]), earliest_close(inputs))
    if inputs.position_index["has_values"].any():  # the exchange rate that a wrong value may be off by
        pairs = first_closes[first_closes.index.astype("str").str.fullmatch(_CURRENCY_PAIR)]
        currencies = {name[:3] for name in pairs.index} | {name.replace("/", "")[3:6] for name in pairs.index}
        rates = {inputs.holdings.conventions.exchange_rate(code).factor for code in {*currencies, *settings.model.fx}}
        yield _digests(prices, _Use(first_closes[first_closes.index.isin(rates)]))
    # The ticker that one without prices may be a slip for.
    if len(unpriced := since[~(first_closes.reindex(since.index) <= since)]):
        alike = [
            name
            for name in first_closes.index
            if any(same_company(ticker, [name]) or misspelt(ticker, [name]) for ticker in unpriced.index)
        ]
        yield _facts(first_closes[alike], True)


def _facts(since: pd.Series, facts: object) -> pd.DataFrame:
    """One fact for each name in the index of `since`, from its date on."""
    values = [repr(fact) for fact in facts] if isinstance(facts, list) else repr(facts)
    return dated_digests(pd.DataFrame({"date": since.to_numpy(), "name": since.index.astype("str"), "fact": values}))


def _latest_names(inputs: Inputs, factors: pd.Series) -> pd.Series:
    renamed = inputs.book.settings.model.renamed
    return pd.Series([latest_name(factor, renamed) for factor in factors], factors.index, dtype="str")


def _digests(prices: pd.DataFrame, use: _Use) -> pd.DataFrame:
    """`date, digest` of the prices, in date order, of the factors in `use`."""
    if use.since.empty or not (is_used := prices["factor"].isin(use.since.index)).any():
        return pd.DataFrame({"date": prices["date"][:0], "digest": 0})
    rows = prices if is_used.all() else prices[is_used]
    factor, names = pd.factorize(rows["factor"])
    names, dates = pd.Index(names.astype("str")), rows["date"].to_numpy()
    close, adjusted = rows["close"].to_numpy(float, copy=True), rows["adjusted_close"].to_numpy(float)
    if use.splits is not None:
        for split in use.splits[use.splits["factor"].isin(names)].itertuples():
            close[(factor == names.get_loc(split.factor)) & (dates < split.date)] *= split.split
    moves = None
    if not np.isnan(adjusted).all():
        moves = _log_size(adjusted)
        by_returns = (close > 0) & (adjusted > 0) & ~names.isin(list(use.by_differences))[factor]
        moves[by_returns] = pd.Series(moves[by_returns]).groupby(factor[by_returns]).diff().fillna(0)
    written_off = rows[WRITTEN_OFF].to_numpy() if WRITTEN_OFF in rows else np.zeros(len(rows), bool)
    name_keys, since = pd.util.hash_array(names.to_numpy(object)).view(np.int64), use.since[names].to_numpy()

    days, sums = [], []
    for part in pieces(len(rows)):
        shape = 4 * _sign(close[part]) + _sign(adjusted[part]) + 16 * written_off[part]
        day = dates[part].astype("datetime64[D]").view(np.int64)
        key = pd.util.hash_array(name_keys[factor[part]] + 32 * day + shape)
        digests = key.view(np.int64) + _weighted(_log_size(close[part]), key)
        if moves is not None:
            digests += _weighted(moves[part], pd.util.hash_array(key))
        own_days, own_sums = sums_by_day(np.maximum(dates[part], since[factor[part]]), digests)
        days.append(own_days)
        sums.append(own_sums)
    every_day, totals = sums_by_day(np.concatenate(days), np.concatenate(sums))
    return pd.DataFrame({"date": every_day, "digest": totals})


def _sign(values: FloatArray) -> np.ndarray:
    """0, 1 or 2 for below, at or above zero, and 3 for NaN."""
    return (values >= 0).astype(np.int8) + (values > 0) + np.int8(3) * np.isnan(values)


def _log_size(values: FloatArray) -> FloatArray:
    return np.log(np.abs(values), out=np.zeros(len(values)), where=np.isfinite(values) & (values != 0))


def _weighted(values: FloatArray, keys: np.ndarray) -> np.ndarray:
    """Whole numbers, which add up exactly. The weights are 1 to 2 in size, and of either sign so that errors cancel."""
    weights = keys.view(np.int64) / 2.0**63
    return np.rint((weights + np.sign(weights)) * values * _UNIT).astype(np.int64)
