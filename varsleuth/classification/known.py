"""The verdicts that are known to be true, as each retraining day may know them, and what is learnt from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.book.settings import Settings
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.daily import EXCEPTION
from varsleuth.classification.precedence import Answers, known_on, match_labels, score_classifiers, true_verdicts
from varsleuth.classification.rule import MODEL_ISSUE
from varsleuth.classification.simulation import simulated_exceptions
from varsleuth.classification.training import SIMULATED, TrainingSample, choose_sample, training_samples
from varsleuth.core.calendar import TradingCalendar
from varsleuth.core.seeds import seeded

TRAINING_DAYS = 750
"""How far back the rule's verdicts are sampled. People's labels are scarce, so they never expire."""
SCORING_DAYS = 250


def retraining_days(
    days: pd.DatetimeIndex, origin: pd.Timestamp, calendar: TradingCalendar, settings: Settings
) -> pd.DatetimeIndex:
    """Of `days`: the book's first close, so that there is a model from its first day, and the end of each period."""
    return calendar.period_ends(days, settings.classifier.retrain).union(days[days == origin])


@dataclass
class KnownVerdicts:
    """People's and the rule's verdicts on `exceptions`, for some retraining `days`."""

    settings: Settings
    calendar: TradingCalendar
    days: pd.DatetimeIndex
    window: int
    """For how many trading days the rule's verdicts count."""
    exceptions: pd.DataFrame
    by_rule: pd.DataFrame
    """From `rule_verdicts`."""
    labels: pd.DataFrame

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        return true_verdicts(self.by_rule, match_labels(self.exceptions, self.labels))

    def on(self, day: pd.Timestamp) -> pd.DataFrame:
        """Only exceptions whose forward p-values were all due by then."""
        shift = self.calendar.shift
        return known_on(self.verdicts, day, shift(day, -self.window), shift(day, 1 - self.settings.risk.forward_days))

    def samples(self, cases_of: Callable[[pd.DataFrame], pd.DataFrame]) -> Iterator[dict[str, TrainingSample]]:
        """What each classifier learns from, for each day in turn. `cases_of` gathers the cases of some exceptions."""
        size = self.settings.classifier.max_exceptions
        fewest = min(self.settings.classifier.min_exceptions, size)
        chosen = {
            day: choose_sample(self.on(day), size, seeded(self.settings.seed, "sample", day.date()))
            for day in self.days
        }
        wanted = pd.concat(chosen.values())[EXCEPTION].drop_duplicates()
        cases = cases_of(wanted.merge(self.exceptions, on=EXCEPTION))
        for day, rows in chosen.items():
            yield training_samples(rows.merge(cases, on=EXCEPTION), day, fewest, lambda: self._simulated)

    @cached_property
    def _simulated(self) -> pd.DataFrame:
        risk, random = self.settings.risk, seeded(self.settings.seed, "simulated portfolios")
        return simulated_exceptions(SIMULATED, random, risk.lookback, risk.forward_days, risk.confidence)

    def answers(
        self, given_since: Callable[[pd.Timestamp], pd.DataFrame]
    ) -> Iterator[tuple[pd.Timestamp, dict[str, Answers]]]:
        """For each day that has any: the inferred verdicts on the last year of exceptions whose true verdict is known.

        `given_since` gives the rows of `verdicts` from a date on.
        """
        known = {}
        for day in self.days:
            if len(rows := self.on(day)):
                known[day] = rows[rows["date"] > self.calendar.shift(rows["date"].iloc[-1], -SCORING_DAYS)]
        if not known:
            return
        given = given_since(min(rows["date"].iloc[0] for rows in known.values()))
        given = given.merge(self.verdicts[[*EXCEPTION, "exception"]].drop_duplicates("exception"), on=EXCEPTION)
        exception, date, probability = (given[name].to_numpy() for name in ("exception", "date", "p_model_issue"))
        verdict = (given["verdict"] == MODEL_ISSUE).to_numpy(bool)
        own = {name: (given["classifier"] == name).to_numpy(bool) for name in KINDS}
        for day, rows in known.items():
            found = pd.Index(rows["exception"]).get_indexer(exception)
            scored = (found >= 0) & (given["as_of"] <= day).to_numpy()
            truth = rows["model_issue"].to_numpy()
            answers = {}
            for name in KINDS:
                if len(at := np.flatnonzero(own[name] & scored)):
                    answers[name] = Answers(exception[at], date[at], verdict[at], probability[at], truth[found[at]])
            yield day, answers

    def scores(self, given_since: Callable[[pd.Timestamp], pd.DataFrame]) -> pd.DataFrame:
        """Rows of `classifier_scores`."""
        rows = [{"as_of": day, **row} for day, given in self.answers(given_since) for row in score_classifiers(given)]
        return pd.DataFrame(rows) if rows else pd.DataFrame({"as_of": self.days[:0], "classifier": "", "rank": 0})
