"""The report's credit page: who is near default, what a default would cost beside the VaR, and the models' health."""

from dataclasses import dataclass

import pandas as pd

from varsleuth.core.tree import is_within, parent_of
from varsleuth.measures.settings import HISTORICAL
from varsleuth.report import wording
from varsleuth.report.charts import credit as charts
from varsleuth.report.charts.chart import Chart
from varsleuth.report.news import News
from varsleuth.report.rows import Row, rows
from varsleuth.warehouse.table import Table
from varsleuth.warehouse.tables.credit import (
    CREDIT_BACKTESTS,
    CREDIT_BINS,
    CREDIT_EXPOSURE,
    CREDIT_MODEL_SCORES,
    CREDIT_MODELS,
    DEFAULT_LOSSES,
    ISSUER_RISK,
)
from varsleuth.warehouse.tables.measures import RISK

SHOWN = 15
"""Rows of a table."""
CHARTED = 4
"""Issuers in the chart of distances, and predictors in each model's charts."""
CHANGE_DAYS = 20

TARGETS = {
    "lgd": "Loss given default",
    "ead_factor": "Share of the undrawn amount drawn by the default",
    "signed_ead_factor": "Share of the undrawn amount drawn or repaid by the default",
    "utilisation_change": "Share of the limit drawn by the default",
    "pd": "The facilities' own default probabilities",
}
STATUSES = {
    "defaulted": "Defaulted",
    "no_debt": "No debt",
    "no_balance_sheet": "No shares or debt given",
    "no_price": "No recent price",
    "no_rate": "No recent rate",
    "short_history": "Too few prices",
    "not_solved": "Not solved",
    "odd_units": "Check the debt's units",
    "old_balance_sheet": "Old balance sheet",
}
_TESTS = {
    "t_test": "Predictions are high enough",
    "t_test_in_money": "Predicted amounts are high enough",
    "jeffreys": "Probabilities are high enough",
    "auc": "Predictions rank the outcomes",
    "stability": "Last year's defaults resemble the training sample",
}


@dataclass(frozen=True)
class ModelHealth:
    title: str
    model: Row | None
    """Its row of `credit_models`. None for the default probabilities, which are given."""
    scores: list[Row]
    tests: list[Row]
    charts: list[Chart]

    @property
    def scores_by_bins(self) -> bool:
        from varsleuth.credit.models.kinds import ON_BINS_ALONE  # brings in scikit-learn

        return self.model is not None and self.model["model"] in ON_BINS_ALONE


@dataclass(frozen=True)
class Credit:
    watch_list: list[Row]
    issuers: int
    unranked: list[Row]
    """Issuers that are alive and in debt, but have no distance."""
    losses: list[Row]
    """The largest, of the topmost portfolios."""
    unbooked: list[Row]
    """Defaulted issuers whose `bonds` are still valued above what they recover, by topmost portfolio."""
    portfolios: list[Row]
    """Those that a default would cost something, by how many times their VaR."""
    loans: list[Row]
    total: Row | None
    """The one topmost portfolio's row of `credit_exposure`."""
    charts: list[Chart]
    models: list[ModelHealth]
    stand_ins: list[str]
    """What is assumed for want of a model."""
    shown: int = SHOWN
    change_days: int = CHANGE_DAYS


def read_credit(news: News) -> Credit | None:
    """None if the warehouse has nothing on credit for the day, or for the portfolio that the report is about."""
    if not news.book.settings.credit:
        return None
    exposure, losses = (_of_the_day(news, table) for table in (CREDIT_EXPOSURE, DEFAULT_LOSSES))
    top = [name for name in exposure["portfolio"] if name == news.within or parent_of(name) is None]
    issuers = _issuers(news, losses[losses["portfolio"].isin(top)])
    loans = exposure[exposure["facilities"] > 0].sort_values("portfolio", key=lambda names: names.str.split("/"))
    models = _models(news) if len(loans) or not news.within else []
    if exposure.empty and issuers.empty and not models:
        return None

    risk = news.warehouse.read(RISK, news.day, news.day, ["portfolio", "var"], method=HISTORICAL, confidence=news.level)
    var = risk.set_index("portfolio")["var"]
    exposure["var"] = var.reindex(exposure["portfolio"]).to_numpy()
    exposure["multiple"] = exposure["largest_loss"] / exposure["var"].where(exposure["var"] > 0)
    costs = losses["loss"].clip(lower=0).groupby(losses["portfolio"]).sum(min_count=1)
    exposure["sum_of_losses"] = costs.reindex(exposure["portfolio"]).to_numpy()
    losses["has_defaulted"] = losses["issuer"].isin(issuers.loc[issuers["status"] == "defaulted", "issuer"])
    exposure["has_defaulted"] = exposure["largest_issuer"].isin(losses.loc[losses["has_defaulted"], "issuer"])
    unbooked = losses[losses["portfolio"].isin(top) & losses["has_defaulted"] & (losses["bonds"] != 0)]
    largest = losses[losses["portfolio"].isin(top) & (losses["loss"] > 0)].nlargest(SHOWN, "loss")
    at_risk = exposure[(exposure["largest_loss"] > 0) | exposure["jump_to_default"].isna()]
    is_listed = issuers["distance"].notna() | ((issuers["status"] == "defaulted") & (issuers["is_news"]))
    watched = issuers[is_listed].sort_values(["distance", "issuer"], na_position="first").head(SHOWN)

    total = rows(exposure[exposure["portfolio"].isin(top)])[0] if len(top) == 1 else None
    drawn = [charts.distances(_distances(news, watched))] if watched["distance"].notna().any() else []
    if total and len(largest):
        drawn.insert(0, charts.default_losses(largest.head(8), total["var"], news.level, news.book.settings.currency))
    return Credit(
        watch_list=[row | {"note": STATUSES.get(row["status"])} for row in rows(watched)],
        issuers=int(is_listed.sum()),
        unranked=[
            row | {"note": STATUSES[row["status"]]}
            for row in rows(issuers[issuers["distance"].isna() & ~issuers["status"].isin(["defaulted", "no_debt"])])
        ],
        losses=rows(largest),
        unbooked=rows(unbooked),
        portfolios=rows(at_risk.sort_values(["multiple", "largest_loss"], ascending=False)),
        loans=rows(loans),
        total=total,
        charts=drawn,
        models=models,
        stand_ins=_stand_ins(news, models) if len(loans) else [],
    )


def _of_the_day(news: News, table: Table) -> pd.DataFrame:
    frame = news.warehouse.read(table, news.day, news.day)
    if not news.within:
        return frame
    return frame[
        frame["portfolio"].isin([name for name in frame["portfolio"].unique() if is_within(name, news.within)])
    ]


def _issuers(news: News, losses: pd.DataFrame) -> pd.DataFrame:
    """With each one's `change` of distance and `loss`. An old default `is_news` only while there is more to lose."""
    earlier = news.book.calendar.shift(news.day, -CHANGE_DAYS)
    issuers = news.warehouse.read(ISSUER_RISK, news.day, news.day)
    before = news.warehouse.read(ISSUER_RISK, earlier, earlier).set_index("issuer").reindex(issuers["issuer"])
    issuers["change"] = issuers["distance"] - before["distance"].to_numpy()
    by_issuer = losses.groupby("issuer")["loss"].sum(min_count=1)
    issuers["loss"] = by_issuer.reindex(issuers["issuer"]).to_numpy()
    issuers["is_news"] = (before["status"] != "defaulted").to_numpy() | (issuers["loss"].abs() > 0)
    return issuers[issuers["issuer"].isin(by_issuer.index)] if news.within else issuers


def _distances(news: News, watched: pd.DataFrame) -> pd.DataFrame:
    names = list(watched.dropna(subset="distance")["issuer"][:CHARTED])
    history = news.warehouse.read(ISSUER_RISK, news.days[0], news.day, ["as_of", "issuer", "distance"], issuer=names)
    return history.pivot(index="as_of", columns="issuer", values="distance")[names]


def _models(news: News) -> list[ModelHealth]:
    warehouse = news.warehouse
    tested = warehouse.last_known(CREDIT_BACKTESTS, news.day)
    tests = warehouse.read(CREDIT_BACKTESTS, tested or news.day, news.day)
    columns = [name for name in CREDIT_MODELS.names if name != "saved"]
    trained = warehouse.read(CREDIT_MODELS, None, news.day, columns).drop_duplicates("target", keep="last")
    latest = {row["target"]: row for row in rows(trained)}
    found = []
    for target, title in TARGETS.items():
        own_tests = _worded(tests[tests["target"] == target])
        if model := latest.get(target):
            day = model["trained_as_of"]
            scores = warehouse.read(CREDIT_MODEL_SCORES, day, day, target=target).sort_values("r2", ascending=False)
            bins = warehouse.read(CREDIT_BINS, day, day, target=target)
            telling = bins.groupby("predictor")["information"].sum().nlargest(CHARTED).index
            drawn = [charts.bins(target, bins[bins["predictor"] == name], model["mean"]) for name in telling]
            found.append(ModelHealth(title, model, rows(scores), own_tests, drawn))
        elif own_tests:
            found.append(ModelHealth(title, None, [], own_tests, []))
    return found


def _worded(tests: pd.DataFrame) -> list[Row]:
    """Each test with its `claim` and `finding`. Of the predictors that are stable, only the least so is listed."""
    stable = tests[(tests["test"] == "stability") & (tests["result"] != "fail")]
    has_shift = ((tests["test"] == "stability") & (tests["result"] == "fail")).any()
    tests = tests.drop(stable.sort_values("statistic", ascending=False).index[0 if has_shift else 1 :])
    in_order = sorted(
        rows(tests), key=lambda row: (list(_TESTS).index(row["test"]), row["subject"] != "all", row["predicted"] or 0)
    )
    return [row | {"claim": _claim(row), "finding": _finding(row)} for row in in_order]


def _claim(test: Row) -> str:
    return _TESTS[test["test"]] + (
        f": {test['subject']}" if test["test"] == "jeffreys" and test["subject"] != "all" else ""
    )


def _finding(test: Row) -> str:
    if test["test"] == "auc":
        return "" if test["statistic"] is None else f"AUC {wording.number(test['statistic'], 2)}"
    if test["test"] == "stability":
        which = "" if test["result"] == "fail" else "largest "
        return f"{test['subject']}: {which}stability index {wording.number(test['statistic'], 2)}"
    predicted, realised = (
        wording.amount(test[figure]) if test["test"] == "t_test_in_money" else wording.percent(test[figure], 1)
        for figure in ("predicted", "realised")
    )
    return f"{predicted} predicted on average, {realised} realised"


def _stand_ins(news: News, models: list[ModelHealth]) -> list[str]:
    settings, targets = news.book.settings.credit, {health.model["target"] for health in models if health.model}
    assumed = []
    if settings and "lgd" not in targets:
        assumed.append(f"a facility without an LGD of its own loses {wording.percent(settings.lgd)}")
    if settings and not targets - {"lgd"}:
        assumed.append(f"{wording.percent(settings.ead_factor)} of what is undrawn counts as exposure")
    return assumed
