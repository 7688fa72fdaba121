"""Why a holding's quantity times price is not the market value that its file gives, and what to do about it."""

import re
from typing import Any

import numpy as np

from varsleuth.inputs.catalogue import Inputs
from varsleuth.valuation.instruments.cash import Cash
from varsleuth.valuation.instruments.share import Share
from varsleuth.valuation.market_data.conventions import HUNDREDTHS
from varsleuth.valuation.market_data.market import Market

_SPLITS = (1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 16, 18, 20, 25, 30, 35, 40, 50, 60, 75, 80)
_ROUND = np.array([size**sign for size in (*_SPLITS, 100, 200, 250, 500, 1e3, 1e4, 1e6) for sign in (1.0, -1.0)])
_ROUND = np.append(_ROUND, [5 / 4, 4 / 5])
EXACT, LOOSE = 0.003, 0.08
"""How near a ratio lies to a round number to be that number; and to be taken for it if nothing else fits."""
SAME_RATE = 0.015


def describe_mismatch(inputs: Inputs, market: Market, holding: Any) -> str:
    """The ratio, the likely cause and the fix, for a row of the reconciliation."""
    ratios = np.exp([gap for gap in (holding.on_the_day, holding.day_before) if np.isfinite(gap)])
    ratio = _round_ratio(ratios, EXACT)
    currency = None if ratio else _currency_cause(inputs, holding, ratios)
    if not (ratio or currency) and abs(np.log(ratios[0])) > np.log(1.8):
        ratio = _round_ratio(ratios, LOOSE)
    cause = currency or (ratio and _round_cause(inputs, market, holding, ratio)) or _NO_CAUSE
    return (
        f'"{holding.instrument}" is valued at {ratio or ratios[0]:.4g} times its market value in the positions: '
        f"{holding.value:,.0f} against {holding.market_value:,.0f} on {holding.date:%Y-%m-%d}. "
        f"Its risk and P&L are off by as much. {cause}"
    )


_NO_CAUSE = (
    "It may be quoted in another currency: then give it that currency in the instruments file, with prices for the "
    "exchange rate. Else check that the prices are this security's, and are closes not adjusted for dividends."
)


def _round_ratio(ratios: np.ndarray, tolerance: float) -> float | None:
    """The round number that one of the ratios is, since the file may be marked at either close."""
    distance = np.abs(np.log(ratios[:, None] / _ROUND)).min(axis=0)
    return float(_ROUND[distance.argmin()]) if distance.min() <= tolerance else None


def _round_cause(inputs: Inputs, market: Market, holding: Any, ratio: float) -> str:
    contracts = inputs.holdings.contracts
    instrument, column = contracts.instrument(holding.number), contracts.price_column[holding.number]
    multiplier = f"give it multiplier {instrument.multiplier / ratio:.6g} in the instruments file"
    if ratio in (1e3, 1e6):
        scale = f"scale = {{ market_value = {ratio:.0f} }}"
        return (
            f"The file's values may be in units of {ratio:,.0f}: then set {scale} under [formats]. Else {multiplier}."
        )
    if ratio == 100 and isinstance(instrument, Share) and instrument.currency not in HUNDREDTHS:
        code = instrument.currency or inputs.book.settings.currency
        hundredths = next((small for small, whole in HUNDREDTHS.items() if whole == code), None)
        if hundredths:
            return (
                f"The likely cause is a price in hundredths, such as pence: give it the currency {hundredths} in the "
                "instruments file. If it is a bond priced in percent, give it multiplier 0.01 there instead."
            )
        return f"The likely cause is a price in hundredths, such as pence, or in percent: {multiplier}."
    if not isinstance(instrument, Share) or not 1 / 99 < ratio < 99:
        return f"The likely cause is its multiplier: {multiplier}."
    factor, kind = market.drivers[column].factor, f"1-for-{ratio:g}" if ratio > 1 else f"{1 / ratio:g}-for-1"
    return (
        f"The likely cause is a later {kind} split, for which the prices were restated. Name a file under [prices] "
        f'splits = "splits.csv", with the header date,factor,split and the line EX-DATE,{factor},{1 / ratio:.10g} '
        f"(if the split came after your last positions, any day since will do). If there was no split, {multiplier}."
    )


def _currency_cause(inputs: Inputs, holding: Any, ratios: np.ndarray) -> str | None:
    """If the ratio is an exchange rate that the book has prices for, or a hundred times one."""
    conventions, prices = inputs.holdings.conventions, inputs.holdings.prices
    instrument = inputs.holdings.contracts.instrument(holding.number)
    if instrument.currency not in (None, conventions.currency) and not isinstance(instrument, Cash):
        return None
    pairs = (re.fullmatch(r"([A-Z]{3})/?([A-Z]{3})?(?:=X)?", factor) for factor in conventions.first_closes)
    codes = {*conventions.model.fx, *(code for pair in pairs if pair for code in pair.groups() if code)}
    for code in sorted(codes - {conventions.currency}):
        driver = conventions.exchange_rate(code)
        if driver.factor not in conventions.first_closes:
            continue
        closes = prices.loc[(prices["factor"] == driver.factor) & (prices["date"] <= holding.date), "close"]
        if closes.empty or closes.iloc[-1] <= 0:
            continue
        rate = 1 / closes.iloc[-1] if driver.moves == "inverse" else closes.iloc[-1]
        hundredths = [(small, rate / 100) for small, whole in HUNDREDTHS.items() if whole == code][:1]
        for name, worth in [(code, rate), *hundredths]:
            if np.abs(np.log(ratios * worth)).min() <= SAME_RATE:
                unit = code if name == code else f"pence or other hundredths of {code}"
                return f"The likely cause is a price in {unit}: give it the currency {name} in the instruments file."
    return None
