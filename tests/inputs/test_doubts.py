"""Planted errors are doubted on their day, real crashes are not, and no doubt looks ahead."""

import numpy as np
import pandas as pd
import pytest
from skfolio.datasets import load_factors_dataset, load_sp500_dataset, load_sp500_index

from varsleuth.inputs import read_prices
from varsleuth.inputs.market.doubts import doubt_prices

DAYS = pd.bdate_range("2023-01-02", periods=120)
AFTER = np.arange(len(DAYS)) >= 60
ON = np.arange(len(DAYS)) == 60
WALK = 50 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, len(DAYS))))
FALSE_RETURNS = ["unit_flip", "split", "spike", "zero"]


def prices(closes, factor="A", **columns):
    return pd.DataFrame({"date": DAYS[: len(closes)], "factor": factor, "close": closes, **columns}).dropna(
        subset="close"
    )


def doubted(frame, signed=()):
    """(row of the date, row of as_of, kind)."""
    return [(DAYS.get_loc(d.date), DAYS.get_loc(d.as_of), d.kind) for d in doubt_prices(frame, signed).itertuples()]


def split_on(row, ratio):
    return np.where(np.arange(len(DAYS)) == row, ratio, np.nan)


PLANTED = {
    "pence for pounds": (prices(WALK * np.where(AFTER, 100, 1)), [(60, 60, "unit_flip")]),
    "pounds for a day": (prices(WALK / np.where(ON, 100, 1)), [(60, 60, "unit_flip"), (61, 61, "unit_flip")]),
    "in closes only": (prices(WALK * np.where(AFTER, 100, 1), adjusted_close=WALK), [(60, 60, "unit_flip")]),
    "unrecorded split": (prices(WALK / np.where(AFTER, 2, 1)), [(60, 60, "split")]),
    "reverse split": (prices(WALK * np.where(AFTER, 10, 1)), [(60, 60, "split")]),
    "3 for 2, dated later": (prices(WALK / np.where(AFTER, 1.5, 1), split=split_on(62, 1.5)), [(60, 62, "split")]),
    "applied twice": (prices(WALK * np.where(AFTER, 1.5, 1), split=split_on(60, 1.5)), [(60, 60, "split")]),
    "closes not restated": (prices(WALK / np.where(AFTER, 4, 1), split=split_on(60, 4)), [(60, 60, "split")]),
    "spike": (prices(WALK * np.where(ON, 1.3, 1)), [(60, 61, "spike"), (61, 61, "spike")]),
    "lost sign": (prices(WALK * np.where(ON, -1, 1)), [(60, 61, "spike"), (61, 61, "spike")]),
    "zero": (prices(WALK * ~ON), [(60, 60, "zero")]),
    "frozen": (
        prices(np.r_[WALK[:60], [WALK[59]] * 5, WALK[65:]]),
        [(row, max(row, 63), "frozen") for row in range(60, 66)],
    ),
    "gap": (prices(np.r_[WALK[:60], [np.nan] * 5, WALK[65:]]), [(65, 65, "gap")]),
}


@pytest.mark.parametrize("error", PLANTED)
def test_a_planted_error_is_doubted_on_its_day_and_no_other(error):
    frame, expected = PLANTED[error]
    assert doubted(frame) == expected


@pytest.mark.parametrize(
    "frame",
    [
        prices(WALK),
        prices(WALK * np.where(AFTER, 0.42, 1)),
        prices(WALK * np.where(ON, 0.7, np.where(AFTER, 0.8, 1))),
        prices(WALK, split=split_on(60, 4)),
        prices(WALK / np.where(AFTER, 4, 1), adjusted_close=WALK / 4, split=split_on(60, 4)),
        prices(WALK * np.where(AFTER, 0.5, 1), adjusted_close=WALK * 0.5),
        prices([0.05, 0.04, 0.02, 0.04, 0.01, 0.0, 0.01, 0.0, -0.01, 0.01, 0.03, 0.01] * 10),
        prices(np.repeat(WALK[:20], 6)),
    ],
    ids=[
        "quiet",
        "crash",
        "crash and rebound",
        "restated split",
        "as quoted",
        "huge dividend",
        "yield at zero",
        "seldom traded",
    ],
)
def test_what_a_market_can_do_is_not_doubted(frame):
    assert [doubt for doubt in doubted(frame) if doubt[2] in FALSE_RETURNS or doubt[0] > 70] == []


def test_a_rate_that_halves_has_not_split():
    assert doubted(PLANTED["unrecorded split"][0], signed={"A"}) == []


def test_a_rates_false_zero_makes_two_false_moves():
    assert doubted(PLANTED["zero"][0], signed={"A"}) == [(60, 60, "zero"), (61, 61, "zero")]


def test_a_doubt_depends_on_no_later_price_and_on_no_other_factor():
    frame = pd.concat([planted.assign(factor=name) for name, (planted, _) in PLANTED.items()])
    whole = doubt_prices(frame)
    assert len(whole) == sum(len(expected) for _, expected in PLANTED.values())
    for day in DAYS[58:68]:
        known = whole[whole["as_of"] <= day].reset_index(drop=True)
        pd.testing.assert_frame_equal(doubt_prices(frame[frame["date"] <= day]), known)


def test_no_real_crash_in_the_demos_prices_is_doubted():
    """From 1993 on; before that, one penny share bounces between two ticks and has an unapplied 3 for 1."""
    wide = pd.concat([load_sp500_dataset(), load_sp500_index(), load_factors_dataset()], axis=1, sort=True)["1993":]
    doubts = doubt_prices(wide.rename_axis(index="date", columns="factor").stack().rename("close").reset_index())
    assert wide.pct_change().min().min() < -0.5
    assert doubts[doubts["kind"].isin(FALSE_RETURNS)].empty


@pytest.mark.parametrize("file", ["SPX", "VIX", "oil", "treasury_yields", "fx", "world_indices", "ftse_64_stocks"])
def test_no_real_move_in_market_data_is_doubted(reference_data, file):
    kinds = set(doubt_prices(read_prices(reference_data / "market" / f"{file}.csv").frame)["kind"])
    assert kinds <= (set() if file in ("SPX", "VIX", "oil", "fx") else {"frozen", "gap"})


@pytest.mark.parametrize(
    ("file", "days"),
    [
        ("AET-L-1d-100x-error", ["2022-05-09", "2022-05-20"]),
        ("4063-T-1d-bad-stock-split", ["2023-03-29"]),
        ("CNE-L-1d-bad-stock-split", ["2023-05-09", "2023-05-10"]),
        ("LA-V-1d-bad-stock-split", ["2020-08-26", "2020-08-27"]),
    ],
)
def test_errors_that_yahoo_served_are_doubted_and_their_repairs_are_not(reference_data, file, days):
    for name, expected in ((file, days), (f"{file}-fixed", [])):
        doubts = doubt_prices(read_prices(reference_data / "bad-prices" / f"{name}.csv").frame)
        assert doubts["date"].dt.strftime("%Y-%m-%d").tolist() == expected
