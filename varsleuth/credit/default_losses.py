"""What the positions would lose if an issuer defaulted tonight, and the sums of that and of the loans up the tree."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.core.arrays import DateArray, FloatArray, IntArray
from varsleuth.core.tree import lineage
from varsleuth.credit.facilities import SUMS
from varsleuth.valuation.engine.batch import Batch
from varsleuth.valuation.engine.contracts import Contracts
from varsleuth.valuation.engine.priced import Priced
from varsleuth.valuation.instruments.bond import Bond
from varsleuth.valuation.instruments.cash import Cash

PARTS = ["shares", "bonds", "loans"]


@dataclass(frozen=True)
class Claims:
    """By instrument, in the order of the contracts' names."""

    issuer: np.ndarray
    """None where it has none."""
    since: DateArray
    """The day from which that is known. NaT where it has no issuer."""
    loss: FloatArray
    """The share of the price, or of a bond's face value, that a default takes."""
    is_debt: np.ndarray
    defaulted_on: DateArray
    """NaT where its issuer has not."""

    @classmethod
    def of(
        cls,
        contracts: Contracts,
        listings: pd.DataFrame,
        losses: Mapping[str, float],
        defaulted_on: Mapping[str, pd.Timestamp],
    ) -> "Claims":
        """An instrument is its `issuer`'s, or else that of the issuer whose share it is priced on.

        `listings` has `issuer` and `date` by factor, `losses` is by seniority, and `defaulted_on` by issuer.
        """
        listed = dict(zip(listings.index, zip(listings["issuer"], listings["date"], strict=True), strict=True))
        rows = []
        for instrument in map(contracts.instrument, range(len(contracts.names))):
            share = getattr(instrument, "factor", None) or getattr(instrument, "underlying", None)
            issuer, since = listed.get(share, (None, pd.NaT))
            if instrument.issuer:
                issuer, since = instrument.issuer, pd.Timestamp("1900-01-01")
            usual = "senior" if isinstance(instrument, Bond | Cash) else "equity"
            seniority = (instrument.seniority or usual).casefold() if issuer else usual
            rows.append((issuer, since, losses[seniority], seniority != "equity", defaulted_on.get(issuer or "")))
        frame = pd.DataFrame(rows, columns=["issuer", "since", "loss", "is_debt", "defaulted_on"])
        return cls(
            issuer=frame["issuer"].to_numpy(object),
            since=pd.to_datetime(frame["since"]).to_numpy("datetime64[D]"),
            loss=frame["loss"].to_numpy(float),
            is_debt=frame["is_debt"].to_numpy(bool),
            defaulted_on=pd.to_datetime(frame["defaulted_on"]).to_numpy("datetime64[D]"),
        )


def position_losses(priced: Priced, claims: Claims) -> pd.DataFrame:
    """`as_of, portfolio, issuer, shares, bonds`: one row a position, positive for a loss."""
    held, lines = priced.positions, priced.lines
    of_lines = (_unit_losses(priced, batch, lines.instrument[span], claims) for batch, span in priced.spans())
    losses = priced.by_position(of_lines) * priced.amounts
    kept = np.flatnonzero(claims.since[held.instrument] <= priced.market.dates[priced.rows][held.day])
    instrument = held.instrument[kept]
    return pd.DataFrame(
        {
            "as_of": priced.days[held.day[kept]],
            "portfolio": pd.array(priced.leaves, "str")[held.leaf[kept]],
            "issuer": pd.array(claims.issuer, "str")[instrument],
            "shares": np.where(claims.is_debt[instrument], 0.0, losses[kept]),
            "bonds": np.where(claims.is_debt[instrument], losses[kept], 0.0),
        }
    )


def _unit_losses(priced: Priced, batch: Batch, instruments: IntArray, claims: Claims) -> FloatArray:
    share_lost = claims.loss[instruments]
    if "price" not in batch.roles:
        # A bond or a deposit is then worth what it recovers of its face value, if that is less.
        return np.maximum(batch.pricer.value - (1 - share_lost), 0)
    # Once the issuer has defaulted, the price of its debt has the loss in it.
    has_defaulted = claims.defaulted_on[instruments] <= priced.market.dates[batch.row]
    share_lost = np.where(claims.is_debt[instruments] & has_defaulted, 0.0, share_lost)
    quote = batch.roles.index("price")
    by_differences = np.array([driver.moves == "difference" for driver in priced.market.drivers])
    moves = np.zeros((*batch.column.shape, 1))
    moves[:, quote, 0] = -share_lost * np.where(by_differences[batch.column[:, quote]], batch.levels[:, quote], 1.0)
    return -batch.revalue(moves)[:, 0]


def unvalued(priced: Priced) -> pd.DataFrame:
    """`as_of, portfolio`: the leaves that are left out for lack of prices."""
    day, leaf = np.nonzero(priced.present & ~priced.valued)
    return pd.DataFrame({"as_of": priced.days[day], "portfolio": pd.array(priced.leaves, "str")[leaf]})


def up_the_tree(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row once for its portfolio and once for each portfolio above it."""
    pairs = [(own, node) for own in rows["portfolio"].unique() for node in lineage(own)]
    above = pd.DataFrame(pairs, columns=["portfolio", "node"], dtype="str")
    return rows.merge(above).drop(columns="portfolio").rename(columns={"node": "portfolio"})


def issuer_losses(parts: list[pd.DataFrame], left_out: pd.DataFrame) -> pd.DataFrame:
    """`as_of, portfolio, issuer`, `PARTS` and `loss`. Under a leaf that is `left_out`, the loss is unknown."""
    key = ["as_of", "portfolio", "issuer"]
    rows = pd.concat(parts).reindex(columns=[*key, *PARTS]).astype({"portfolio": "str", "issuer": "str"})
    sums = up_the_tree(rows).groupby(key, as_index=False)[PARTS].sum()
    return sums.assign(loss=sums[PARTS].sum(axis=1).mask(_is_among(sums, up_the_tree(left_out))))


def portfolio_exposure(loans: pd.DataFrame, losses: pd.DataFrame, left_out: pd.DataFrame) -> pd.DataFrame:
    """The rows of `credit_exposure`, from `LoanDays.by_portfolio` and `issuer_losses`."""
    key = ["as_of", "portfolio"]
    sums = up_the_tree(loans.astype({"portfolio": "str"})).groupby(key)[list(SUMS)].sum()
    jumps = losses.groupby(key)["loss"].sum().rename("jump_to_default")
    worst_first = losses[losses["loss"] > 0].sort_values(["loss", "issuer"], ascending=[False, True])
    largest = worst_first.drop_duplicates(key).set_index(key)[["issuer", "loss"]].add_prefix("largest_")
    rows = pd.concat([sums, jumps], axis=1).fillna(0.0).join(largest).reset_index()
    rows["jump_to_default"] = rows["jump_to_default"].mask(_is_among(rows, up_the_tree(left_out)))
    rows["expected_loss"] = rows["expected_loss"].mask((rows["ead"] > 0) & (rows["unrated_ead"] >= rows["ead"]))
    rows["risk_weighted"] = rows["risk_weighted"].where(rows["rated_ead"] > 0)
    return rows.assign(risk_weight=rows["risk_weighted"] / rows["rated_ead"], facilities=rows["facilities"].astype(int))


def _is_among(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    if others.empty:
        return np.zeros(len(rows), bool)
    key = ["as_of", "portfolio"]
    return pd.MultiIndex.from_frame(rows[key]).isin(pd.MultiIndex.from_frame(others[key]))
