"""The exposure, expected loss and risk weight of the loans that a book holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.credit.irb import irb_risk_weight
from varsleuth.credit.targets import EadForm, exposure_at_default

if TYPE_CHECKING:
    from varsleuth.credit.saving import CreditModel

USUAL_MATURITY = 2.5
SUMS = ("facilities", "drawn", "ead", "expected_loss", "risk_weighted", "rated_ead", "merton_ead", "unrated_ead")


@dataclass(frozen=True, eq=False)
class LoanBook:
    rows: pd.DataFrame
    """Dated snapshots, in the order of `date`."""
    predictors: pd.DataFrame
    """With the index of `rows`."""

    @cached_property
    def _snapshots(self) -> dict[tuple[pd.Timestamp, str], np.ndarray]:
        return dict(sorted(self.rows.groupby(["date", "portfolio"]).indices.items()))

    def standing(self, day: pd.Timestamp) -> pd.DataFrame:
        """Each portfolio's rows of its latest date up to `day`. A facility that has moved counts where it is now."""
        latest = {portfolio: rows for (date, portfolio), rows in self._snapshots.items() if date <= day}
        rows = self.rows.iloc[np.sort(np.concatenate([np.empty(0, np.intp), *latest.values()]))]
        return rows.drop_duplicates("facility", keep="last")


def score_facilities(
    standing: pd.DataFrame,
    predictors: pd.DataFrame,
    models: Mapping[str, "CreditModel"],
    form: EadForm,
    usual_lgd: float,
    usual_factor: float,
) -> pd.DataFrame:
    """`standing` with `ead`, `lgd`, their sources and `risk_weight`. A facility's own LGD outranks the model's."""
    inputs = predictors.loc[standing.index]
    limit, drawn = standing["limit"].to_numpy(), standing["drawn"].to_numpy()
    if form in models:
        ead = exposure_at_default(limit, drawn, models[form].predict(inputs), form)
    else:
        ead = exposure_at_default(limit, drawn, np.full(len(standing), usual_factor), "ead_factor")
    is_given = standing["lgd"].notna()
    lgd = np.where(is_given, standing["lgd"], models["lgd"].predict(inputs) if "lgd" in models else usual_lgd)
    weight = irb_risk_weight(
        standing["pd"],
        lgd,
        standing["maturity_years"].fillna(USUAL_MATURITY),
        standing["asset_class"].fillna("corporate").to_numpy(str),
        standing["sales"],
    )
    return standing.assign(
        ead=ead,
        lgd=lgd,
        risk_weight=weight,
        ead_source="model" if form in models else "setting",
        lgd_source=np.where(is_given, "given", "model" if "lgd" in models else "setting"),
    )


@dataclass(frozen=True, eq=False)
class LoanDays:
    """Scored facilities over days on which they stay the same. Arrays are (days, facilities)."""

    days: pd.DatetimeIndex
    scored: pd.DataFrame
    market_pd: FloatArray
    """The issuer's, by Merton's model; NaN if there is none."""
    defaulted: np.ndarray

    @cached_property
    def probabilities(self) -> FloatArray:
        given = self.scored["pd"].to_numpy()
        return np.where(self.defaulted, 1.0, np.where(np.isnan(given), self.market_pd, given))

    @cached_property
    def sources(self) -> dict[str, np.ndarray]:
        """Where each probability comes from."""
        given = self.scored["pd"].notna().to_numpy() & ~self.defaulted
        unknown = np.isnan(self.probabilities)
        return {"defaulted": self.defaulted, "given": given, "merton": ~(self.defaulted | given | unknown)}

    def by_facility(self, day: pd.Timestamp) -> pd.DataFrame:
        at = self.days.get_loc(day)
        source = np.select([flags[at] for flags in self.sources.values()], list(self.sources), "none")
        rows = self.scored.assign(as_of=day, pd=self.probabilities[at], pd_source=source)
        weight = rows["risk_weight"].where(self.sources["given"][at])
        return rows.assign(expected_loss=rows["pd"] * rows["lgd"] * rows["ead"], risk_weight=weight)

    def by_portfolio(self) -> pd.DataFrame:
        """`as_of`, `portfolio` and `SUMS`, for the portfolios that hold facilities themselves."""
        ead, given = self.scored["ead"].to_numpy(), self.sources["given"]
        figures = {
            "facilities": np.ones(len(ead)),
            "drawn": self.scored["drawn"].to_numpy(),
            "ead": ead,
            "expected_loss": np.nan_to_num(self.probabilities) * self.scored["lgd"].to_numpy() * ead,
            "risk_weighted": np.where(given, self.scored["risk_weight"].to_numpy() * ead, 0.0),
            "rated_ead": given * ead,
            "merton_ead": self.sources["merton"] * ead,
            "unrated_ead": np.isnan(self.probabilities) * ead,
        }
        codes, portfolios = pd.factorize(self.scored["portfolio"])
        cells = (np.arange(len(self.days))[:, None] * len(portfolios) + codes).ravel()
        sums = {
            name: np.bincount(cells, np.broadcast_to(values, given.shape).ravel()) for name, values in figures.items()
        }
        keys = {"as_of": self.days.repeat(len(portfolios)), "portfolio": np.tile(portfolios, len(self.days))}
        return pd.DataFrame(keys | sums)

    def default_losses(self) -> pd.DataFrame:
        """`as_of, portfolio, issuer, loans`: what the facilities that name an issuer would lose by its default."""
        losses = self.scored["ead"] * self.scored["lgd"]
        sums = losses.groupby([self.scored["portfolio"], self.scored["issuer"]]).sum().rename("loans").reset_index()
        return sums.iloc[np.tile(sums.index, len(self.days))].assign(as_of=self.days.repeat(len(sums)))


def defaults_since(standing: pd.DataFrame, defaults: pd.DataFrame) -> pd.DataFrame:
    """By row of `standing`: the facility's first `default_date` from its row's date on, and when it was `known`.

    A later row that still lists the facility is trusted, since it may have been cured.
    """
    listed = standing[["facility", "date"]].reset_index(names="row")
    events = listed.merge(defaults[["facility", "default_date", "date"]].rename(columns={"date": "known"}))
    events = events[events["default_date"] >= events["date"]]
    return events.groupby("row")[["default_date", "known"]].min().reindex(standing.index)
