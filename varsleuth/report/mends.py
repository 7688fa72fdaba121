"""Which fix of the model is worth making: the backtest under each, beside the book's own."""

from dataclasses import dataclass

from varsleuth.report.news import SEVERITY, News
from varsleuth.report.rows import Row, rows
from varsleuth.report.wording import count, percent
from varsleuth.valuation.causes.mends import FRESH_PRICES
from varsleuth.warehouse.tables.mends import MEND_BACKTESTS

TITLES = {
    "delta_gamma": "Delta-gamma revaluation",
    "full": "Full revaluation",
    "no_proxy": "Using each instrument's own prices",
    "no_omission": "Including the omitted factors",
    "time_decay": "Time decay in the scenarios",
    "fresh_prices": "Fresh prices",
}
HOW = {
    "delta_gamma": 'Set revaluation = "delta_gamma" under [model].',
    "full": 'Set revaluation = "full" under [model].',
    "no_proxy": "Empty the proxy column of the instruments file.",
    "no_omission": "Remove omit under [model].",
    "fresh_prices": "Correct the stale prices in the price files.",
}


@dataclass(frozen=True)
class Mend:
    """One portfolio's backtest under one fix."""

    rerun: Row
    """Its row of `mend_backtests`."""
    own: Row
    """The portfolio's row of `daily_backtests`."""

    @property
    def portfolio(self) -> str:
        return self.rerun["portfolio"]

    @property
    def title(self) -> str:
        return TITLES[self.rerun["mend"]]

    @property
    def how(self) -> str:
        return HOW.get(self.rerun["mend"], "")

    @property
    def is_estimate(self) -> bool:
        return self.rerun["mend"] == FRESH_PRICES

    @property
    def saved(self) -> int:
        """How many fewer exceptions the zone would count."""
        return int(self.own["traffic_light_exceptions"] - self.rerun["traffic_light_exceptions"])

    @property
    def zones_gained(self) -> int:
        return SEVERITY.get(self.own["traffic_light"], 0) - SEVERITY.get(self.rerun["traffic_light"], 0)

    @property
    def var_change(self) -> str:
        change = self.rerun["var_change"]
        return ("+" if change and change >= 0.0005 else "") + percent(change, 1)

    @property
    def sentence(self) -> str:
        own, rerun = self.own, self.rerun
        effect = f"have left {self.portfolio} {own['traffic_light']}"
        if self.zones_gained:
            effect = f"have taken {self.portfolio} from {own['traffic_light']} to {rerun['traffic_light']}"
        # The zone may count actual P&L and missing days, while `removed` and `added` count clean losses.
        which = "" if self.saved == rerun["removed"] - rerun["added"] else "on clean P&L, "
        text = (
            f"{self.title} would {effect}, with {count(int(rerun['traffic_light_exceptions']), 'exception')} in "
            f"{count(int(rerun['days']), 'day')} instead of {int(own['traffic_light_exceptions']):,} "
            f"({which}{int(rerun['removed']):,} removed, {int(rerun['added']):,} added)."
        )
        if change := round(rerun["var_change"] or 0, 3):
            text += (
                f" Its VaR would have been {percent(abs(change), 1)} {'higher' if change > 0 else 'lower'} on average."
            )
        if self.is_estimate:
            text += " That is an estimate: the true prices of the stale days may have made exceptions of their own."
        if rerun["days_lacking"]:
            text += (
                f" On {count(int(rerun['days_lacking']), 'day')} the fix lacks history, and the book's VaR stands in."
            )
        return text


def read_mends(news: News) -> dict[str, list[Mend]]:
    """By portfolio, the best first: the fewest exceptions, and then the least rise in VaR.

    A fix that changes nothing in a portfolio is left out of its list.
    """
    own = news.backtests[news.day]
    reruns = rows(news.warehouse.read(MEND_BACKTESTS, news.day, news.day, confidence=news.level))
    reruns = [row for row in reruns if row["removed"] or row["added"] or abs(row["var_change"] or 0) > 1e-9]
    mends = [Mend(rerun, own[rerun["portfolio"]]) for rerun in reruns if rerun["portfolio"] in own]
    found: dict[str, list[Mend]] = {}
    for mend in sorted(mends, key=lambda mend: (-mend.saved, mend.rerun["var_change"] or 0)):
        found.setdefault(mend.portfolio, []).append(mend)
    return found


def worth_making(mends: dict[str, list[Mend]]) -> list[Mend]:
    """Each portfolio's best fix, if it leaves fewer exceptions where the zone is not green. The greatest gain first."""
    best = [found[0] for found in mends.values()]
    useful = [mend for mend in best if mend.saved > 0 and mend.own["traffic_light"] in ("amber", "red")]
    return sorted(useful, key=lambda mend: (-mend.zones_gained, -mend.saved, mend.portfolio.split("/")))
