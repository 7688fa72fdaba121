"""From vectors and P&L to verdicts in memory: the steps of the pipeline's stages, without a book."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap

import numpy as np
import pandas as pd
from pydantic import ValidationError

from varsleuth.book.settings import Settings
from varsleuth.book.settings.risk import RiskSettings
from varsleuth.classification import frames
from varsleuth.classification.cases import gather_cases
from varsleuth.classification.caution import Cautions
from varsleuth.classification.daily import DAY, EXCEPTION, daily_p_values, find_exceptions
from varsleuth.classification.estimates import fit_days, weigh_clean_pnl
from varsleuth.classification.factors.exposures import ImpliedClose, exposure_rows, imply_exposures
from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.classification.factors.prediction import FactorEvidence
from varsleuth.classification.factors.suspects import COLUMNS, find_suspects, lies_above, unexplained_pnl
from varsleuth.classification.implied import uniform_pool
from varsleuth.classification.known import SCORING_DAYS, TRAINING_DAYS, KnownVerdicts, retraining_days
from varsleuth.classification.mismatch import MISMATCHED, check_exports
from varsleuth.classification.precedence import best_verdicts, match_labels, with_due_day
from varsleuth.classification.ranks import forward_p_values
from varsleuth.classification.refresh import late_reconstructions, refreshes
from varsleuth.classification.retraining import retrain
from varsleuth.classification.rule import MODEL_ISSUE
from varsleuth.classification.verdicts import inferred_verdicts, rule_verdicts
from varsleuth.core.calendar import TradingCalendar, trading_calendar
from varsleuth.core.errors import BadInput
from varsleuth.core.seeds import seeded
from varsleuth.core.vectors import DayVectors, Vectors, by_day
from varsleuth.measures.age_weighted import weighted_forecast
from varsleuth.measures.historical import historical_forecast


def classify_exceptions(
    vectors: pd.DataFrame,
    pnl: pd.DataFrame,
    prices: pd.DataFrame | None = None,
    confidence: float | Sequence[float] = 0.99,
    *,
    forward_days: int = 5,
    calendar: str | None = None,
) -> pd.DataFrame:
    """Find another engine's VaR exceptions, and judge each a market move or a model issue.

    The result is what a book with these inputs and default settings would have in `exceptions`. Losses are negative.
    It warns of P&L that has no vector at the close before.

    Args:
        vectors: A frame of `as_of`, `portfolio`, `scenario_date`, `pnl` and perhaps `weight`. A portfolio named
            `Firm/Rates` also counts towards `Firm`.
        pnl: A frame of `date`, `portfolio` and `clean_pnl`. Where it has `var_pnl` too, the verdict is exact.
        prices: A frame of `date`, `factor`, `close` and perhaps `adjusted_close`; or of `date` and a column for each
            factor; or of the engine's own `scenario_date`, `factor` and `move`. It makes the evening's verdict far
            surer.
        confidence: That of the VaR, or several.
        forward_days: A verdict is final this many closes after its VaR was made.
        calendar: An exchange's code, such as `XNYS`. By default each date in `vectors` or `pnl` is a trading day.

    Returns:
        One row an exception: `date`, `portfolio`, `confidence`, `clean_pnl`, `var`, `verdict`, `basis`,
        `p_model_issue`, `needs_review`, `final`, `as_of` and `caution`, as in that table; the `evening_verdict`; the
        `estimated_var_pnl` with its `standard_error`; and for a model issue the first `suspect` with its `suspect_pnl`.
        If the export seems to be misread, such as by a flipped sign, the verdict is missing and `mismatch` says why.

    Raises:
        BadInput: For a missing column, a value of the wrong kind or a repeated row. It is a `ValueError`.

    An engine sees only one of a desk's two shares, and each of them crashes once:

    >>> days = pd.bdate_range("2024-01-01", periods=161)
    >>> seen, unseen = np.random.default_rng(0).uniform(-1, 1, (2, 161))
    >>> seen[150], unseen[155] = -9, -900
    >>> rows = [(days[t], "Desk", days[s], 100 * seen[s]) for t in range(99, 161) for s in range(t - 99, t + 1)]
    >>> vectors = pd.DataFrame(rows, columns=["as_of", "portfolio", "scenario_date", "pnl"])
    >>> pnl = pd.DataFrame({"date": days, "portfolio": "Desk", "clean_pnl": 100 * seen + unseen})
    >>> classify_exceptions(vectors, pnl).query("clean_pnl < -500")[["date", "verdict", "final"]].to_numpy().tolist()
    [[Timestamp('2024-07-29 00:00:00'), 'market_move', True], [Timestamp('2024-08-05 00:00:00'), 'model_issue', True]]
    """
    settings = default_settings(confidence, forward_days)
    vectors, pnl = frames.checked_vectors(vectors), frames.checked_pnl(pnl)
    trading = trading_calendar(calendar) if calendar else frames.calendar_of(vectors, pnl)
    moves = frames.checked_moves(prices, trading, settings.model.stale_after)
    return Inference(*frames.rolled_up(vectors, pnl, trading), moves, trading, settings).summary()


def default_settings(confidence: float | Sequence[float], forward_days: int) -> Settings:
    try:
        risk = RiskSettings(confidence=np.atleast_1d(confidence).tolist(), forward_days=forward_days)
    except ValidationError as error:
        problem = error.errors()[0]
        raise BadInput(f"{problem['loc'][0]} is {problem['input']!r}. {problem['msg']}.") from None
    return Settings.model_construct(risk=risk)


@dataclass
class Inference:
    """Each property is one of a book's tables, computed when it is first asked for."""

    block: list[Vectors]
    pnl: pd.DataFrame
    """`date`, `portfolio`, `clean_pnl` and `var_pnl`."""
    days: pd.DatetimeIndex
    """The trading days from the first close to the last."""
    moves: FactorMoves | None
    calendar: TradingCalendar
    settings: Settings

    @cached_property
    def closes(self) -> dict[pd.Timestamp, DayVectors]:
        return {close.as_of: close for close in by_day(self.block)}

    @cached_property
    def exception_days(self) -> pd.DataFrame:
        risk = []
        for vectors in self.block:
            pnl, weights = vectors.pnl, vectors.weights
            forecast = historical_forecast(pnl) if weights is None else weighted_forecast(pnl, weights)
            keys = vectors.keys.assign(date=self.calendar.shift_each(vectors.keys["as_of"], 1))
            risk += [keys.assign(confidence=level, var=forecast.var(level)) for level in self.settings.risk.confidence]
        return find_exceptions(self.pnl, pd.concat(risk))

    @cached_property
    def implied(self) -> list[ImpliedClose]:
        if self.moves is None:
            return []
        imported = {name: self.days[0] for vectors in self.block for name in vectors.keys["portfolio"].unique()}
        return list(imply_exposures(self.closes.values(), self.moves, imported, {}))

    @cached_property
    def estimates(self) -> pd.DataFrame:
        forward_days = self.settings.risk.forward_days
        supports = {close.as_of: close.supports for close in self.implied}
        factors = FactorEvidence(self.moves, supports) if self.moves else None
        fits = fit_days(list(self.closes.values()), self.days, self.days[0], forward_days, factors)
        rows = weigh_clean_pnl(fits, self.pnl, self.calendar.days, forward_days)
        waiting = with_due_day(self.exception_days.drop_duplicates(DAY), rows).query("due.isna()")[[*DAY, "clean_pnl"]]
        waiting = waiting.merge(rows[[*DAY, "unexplained_scale"]], on=DAY)
        if len(due := refreshes(waiting, self.block, self.calendar, forward_days)):
            late = late_reconstructions(due, self.calendar, self.closes.__getitem__, lambda eve: factors)
            return pd.concat([rows, late], ignore_index=True)
        return rows

    @cached_property
    def cases(self) -> pd.DataFrame:
        chosen, forward_days = self.settings.classifier, self.settings.risk.forward_days
        pool = uniform_pool(chosen.implied_pool, seeded(self.settings.seed, "implied"))
        p_values = daily_p_values(self.block, self.pnl, self.days, pool, chosen.implied_penalty)
        p_values = p_values.reindex(columns=[*DAY, "clean_pv", "implied_pv"])
        forward = forward_p_values(self.block, self.days, forward_days)
        return gather_cases(self.exception_days, p_values, forward, self.estimates, self.calendar, forward_days)

    @cached_property
    def engine_checks(self) -> pd.DataFrame:
        return check_exports(self.block, self.pnl, self.calendar.days)

    @cached_property
    def cautions(self) -> Cautions:
        catch_ups = self.estimates.query("catch_up and estimator == 'same_day'")
        return Cautions(self.calendar, self.engine_checks[["as_of", "portfolio", "status"]], catch_ups)

    @cached_property
    def _labels(self) -> pd.DataFrame:
        return self.exception_days[EXCEPTION].iloc[:0].assign(as_of=self.days[:0], label="")

    def _known(self, window: int) -> KnownVerdicts:
        days = retraining_days(self.days, self.days[0], self.calendar, self.settings)
        by_rule = rule_verdicts(self.exception_days, self.pnl)
        return KnownVerdicts(self.settings, self.calendar, days, window, self.exception_days, by_rule, self._labels)

    @cached_property
    def models(self) -> pd.DataFrame:
        known = self._known(TRAINING_DAYS)
        samples = dict(zip(known.days, known.samples(lambda exceptions: self.cases), strict=True))
        return retrain(samples, self.calendar.period_ends(known.days, self.settings.classifier.tune), None, starmap)[0]

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        inferred = inferred_verdicts(self.cases, self.models, self.cautions, self.days[0], self.days[-1])
        return pd.concat([rule_verdicts(self.exception_days, self.pnl), inferred], ignore_index=True)

    @cached_property
    def exception_history(self) -> pd.DataFrame:
        return best_verdicts(
            with_due_day(self.exception_days, self.estimates),
            self.verdicts,
            match_labels(self.exception_days, self._labels),
            self._known(SCORING_DAYS).scores(lambda since: self.verdicts),
            self.cautions,
            self.settings.classifier.review_below,
        )

    def suspects(self, issues: pd.DataFrame) -> pd.DataFrame:
        """For model issues with `date`, `portfolio` and `as_of`."""
        if self.moves is None or issues.empty:
            return issues.iloc[:0].reindex(columns=COLUMNS)
        exposures = exposure_rows(self.implied)
        exposures = exposures.assign(date=self.calendar.shift_each(exposures["as_of"], 1)).merge(issues[DAY])
        unexplained = unexplained_pnl(self.pnl, self.estimates)
        issues = issues.assign(is_parent=lies_above(issues, self.pnl))
        return find_suspects(issues, unexplained, exposures, self.moves, self.calendar.days)

    def summary(self) -> pd.DataFrame:
        """The result of `classify_exceptions`."""
        history = self.exception_history
        columns = [*EXCEPTION, "clean_pnl", "var", "verdict", "basis", "p_model_issue", "needs_review", "final"]
        rows = history.drop_duplicates(EXCEPTION, keep="last")[[*columns, "as_of", "caution"]].reset_index(drop=True)
        rows["evening_verdict"] = history.drop_duplicates(EXCEPTION)["verdict"].array

        latest = self.estimates.sort_values(["as_of", "estimator"], ascending=[True, False]).drop_duplicates(
            DAY, keep="last"
        )
        estimated = rows[DAY].merge(latest, "left", on=DAY)[["var_pnl", "standard_error"]]
        rows[["estimated_var_pnl", "standard_error"]] = estimated.where(rows["verdict"].notna(), axis=0)

        issues = history[history["verdict"] == MODEL_ISSUE].groupby(DAY, as_index=False)["as_of"].min()
        suspects = self.suspects(issues).query("rank == 1").astype(rows[DAY].dtypes.to_dict())
        first = rows[DAY].merge(suspects, "left", on=DAY).where(rows["verdict"] == MODEL_ISSUE, axis=0)
        rows["suspect"], rows["suspect_pnl"] = first["factor"].astype("str"), first["pnl"].astype(float)

        checks = self.engine_checks[self.engine_checks["status"] == MISMATCHED].drop_duplicates(
            "portfolio", keep="last"
        )
        detail = rows["portfolio"].map(checks.set_index("portfolio")["detail"])
        return rows.assign(mismatch=detail.where(rows["verdict"].isna()).astype("str"))
