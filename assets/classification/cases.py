"""What the classifier stages read: exceptions with their features, and the verdicts that are known to be true."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from assets.p_values.p_values import forward_wait
from assets.running.run import Run
from varsleuth.classification.cases import CLASSIFIERS, ESTIMATE, gather_cases
from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.classification.precedence import Answers, known_on, match_labels, true_verdicts
from varsleuth.classification.rule import MODEL_ISSUE, is_model_issue, verdict_names
from varsleuth.classification.simulation import simulated_exceptions
from varsleuth.classification.training import SIMULATED, TrainingSample, choose_sample, training_samples
from varsleuth.core.seeds import seeded
from varsleuth.warehouse.classification import read_days
from varsleuth.warehouse.tables.book import LABELS, PNL
from varsleuth.warehouse.tables.classification import (
    EXCEPTION_DAYS,
    FORWARD_P_VALUES,
    P_VALUES,
    VAR_PNL_ESTIMATES,
    VERDICTS,
)

TRAINING_DAYS = 750
"""How far back the rule's verdicts are sampled. People's labels are scarce, so they never expire."""
SCORING_DAYS = 250


def retraining_days(run: Run) -> pd.DatetimeIndex:
    """The book's first close, so that there is a model from its first day, and the end of each period."""
    return run.calendar.period_ends(run.days, run.settings.classifier.retrain).union(run.days[run.days == run.origin])


def read_cases(run: Run, exceptions: pd.DataFrame) -> pd.DataFrame:
    """The exceptions with what is known of each by the run's last day."""
    return gather_cases(
        exceptions,
        read_days(run.warehouse, P_VALUES, exceptions, ["clean_pv", "implied_pv"], run.last),
        read_days(run.warehouse, FORWARD_P_VALUES, exceptions, ["k", "pv"], run.last),
        read_days(run.warehouse, VAR_PNL_ESTIMATES, exceptions, ["estimator", *ESTIMATE], run.last),
        run.settings.risk.forward_days,
    )


def rule_verdicts(run: Run, exceptions: pd.DataFrame) -> pd.DataFrame:
    """Rows of `verdicts` for those exceptions whose VaR P&L is known."""
    rows = exceptions.merge(read_days(run.warehouse, PNL, exceptions, ["var_pnl"], run.last).dropna(), on=DAY)
    model_issue = is_model_issue(rows["var_pnl"].to_numpy(), rows["var"].to_numpy())
    return rows[EXCEPTION].assign(
        classifier="rule", as_of=rows["date"], verdict=verdict_names(model_issue), p_model_issue=model_issue * 1.0
    )


def with_labelled(run: Run, since: pd.Timestamp, labels: pd.DataFrame) -> pd.DataFrame:
    """The exceptions from `since` on, and the earlier ones of the days and portfolios in `labels`."""
    exceptions = run.warehouse.read(EXCEPTION_DAYS, since, run.last)
    if len(old := labels[labels["date"] < since]):
        earlier = read_days(run.warehouse, EXCEPTION_DAYS, old, ["confidence", "clean_pnl", "var"], run.last)
        return pd.concat([earlier, exceptions]).sort_values(EXCEPTION, ignore_index=True)
    return exceptions


class Truth:
    """People's and the rule's verdicts, as each of some retraining days may know them."""

    def __init__(self, run: Run, days: pd.DatetimeIndex, window: int) -> None:
        self.run, self.days, self.window = run, days, window
        labels = run.warehouse.read(LABELS, until=days[-1])
        self.exceptions = with_labelled(run, run.calendar.shift(days[0], -window), labels)
        self.verdicts = true_verdicts(rule_verdicts(run, self.exceptions), match_labels(self.exceptions, labels))

    def on(self, day: pd.Timestamp) -> pd.DataFrame:
        """Only exceptions whose forward p-values were all due by then."""
        shift = self.run.calendar.shift
        return known_on(self.verdicts, day, shift(day, -self.window), shift(day, -forward_wait(self.run.settings)))

    def samples(self) -> Iterator[dict[str, TrainingSample]]:
        """What each classifier learns from, for each day in turn."""
        settings = self.run.settings
        size = settings.classifier.max_exceptions
        fewest = min(settings.classifier.min_exceptions, size)
        chosen = [choose_sample(self.on(day), size, seeded(settings.seed, "sample", day.date())) for day in self.days]
        wanted = pd.concat(chosen)[EXCEPTION].drop_duplicates()
        cases = read_cases(self.run, wanted.merge(self.exceptions, on=EXCEPTION))
        for rows in chosen:
            yield training_samples(rows.merge(cases, on=EXCEPTION), fewest, lambda: self._simulated)

    @cached_property
    def _simulated(self) -> pd.DataFrame:
        risk, random = self.run.settings.risk, seeded(self.run.settings.seed, "simulated portfolios")
        return simulated_exceptions(SIMULATED, random, risk.lookback, risk.forward_days, risk.confidence)


def scored_answers(run: Run, days: pd.DatetimeIndex) -> Iterator[tuple[pd.Timestamp, dict[str, Answers]]]:
    """For each day that has any: the inferred verdicts on the last year of exceptions whose true verdict is known."""
    if days.empty:
        return
    truth, known = Truth(run, days, SCORING_DAYS), {}
    for day in days:
        if len(rows := truth.on(day)):
            known[day] = rows[rows["date"] > run.calendar.shift(rows["date"].iloc[-1], -SCORING_DAYS)]
    if not known:
        return
    since = min(rows["date"].iloc[0] for rows in known.values())
    given = run.warehouse.read(VERDICTS, since, days[-1], [*EXCEPTION, "classifier", "verdict", "p_model_issue"])
    given = given.merge(truth.verdicts[[*EXCEPTION, "exception"]].drop_duplicates("exception"), on=EXCEPTION)
    exception, date, probability = (given[name].to_numpy() for name in ("exception", "date", "p_model_issue"))
    verdict = (given["verdict"] == MODEL_ISSUE).to_numpy(bool)
    own = {name: np.flatnonzero(given["classifier"] == name) for name in CLASSIFIERS}
    for day, rows in known.items():
        found, model_issue = pd.Index(rows["exception"]).get_indexer(exception), rows["model_issue"].to_numpy()
        answers = {
            name: Answers(exception[at], date[at], verdict[at], probability[at], model_issue[found[at]])
            for name in CLASSIFIERS
            if len(at := own[name][found[own[name]] >= 0])
        }
        yield day, answers
