"""What the classifier stages read from the warehouse."""

from functools import partial
from weakref import WeakKeyDictionary

import pandas as pd

from assets.p_values.p_values import forward_wait
from assets.running.run import Run
from varsleuth.classification.cases import ESTIMATE, gather_cases
from varsleuth.classification.caution import Cautions
from varsleuth.classification.daily import EXCEPTION
from varsleuth.classification.known import TRAINING_DAYS, KnownVerdicts, retraining_days
from varsleuth.classification.retraining import Samples
from varsleuth.classification.verdicts import rule_verdicts
from varsleuth.warehouse.classification import catch_up_days, first_reconstructed, read_days
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.book import LABELS, PNL
from varsleuth.warehouse.tables.classification import (
    EXCEPTION_DAYS,
    FORWARD_P_VALUES,
    P_VALUES,
    VAR_PNL_ESTIMATES,
    VERDICTS,
)
from varsleuth.warehouse.tables.engine_checks import ENGINE_CHECKS

_SAMPLES: WeakKeyDictionary[Warehouse, Samples] = WeakKeyDictionary()
"""By a run's draft. Two of its stages need them."""


def retrainings(run: Run) -> pd.DatetimeIndex:
    return retraining_days(run.days, run.origin, run.calendar, run.settings)


def first_judged(run: Run) -> pd.Timestamp:
    """The earliest date whose exceptions may get a verdict in this run. One that awaited a refresh can lie far back."""
    usual = run.calendar.shift(run.first, -forward_wait(run.settings))
    return min(usual, first_reconstructed(run.warehouse, run.first, run.last) or usual)


def read_cases(run: Run, exceptions: pd.DataFrame) -> pd.DataFrame:
    """The exceptions with what is known of each by the run's last day."""
    estimate = ["estimator", "as_of", "day_held", *ESTIMATE]
    return gather_cases(
        exceptions,
        read_days(run.warehouse, P_VALUES, exceptions, ["clean_pv", "implied_pv"], run.last),
        read_days(run.warehouse, FORWARD_P_VALUES, exceptions, ["k", "pv"], run.last),
        read_days(run.warehouse, VAR_PNL_ESTIMATES, exceptions, estimate, run.last),
        run.calendar,
        run.settings.risk.forward_days,
    )


def read_cautions(run: Run, since: pd.Timestamp) -> Cautions:
    """For the exceptions from `since` on."""
    eve = run.calendar.shift(since, -1)
    checks = run.warehouse.read(ENGINE_CHECKS, eve, run.last, ["as_of", "portfolio", "status"])
    return Cautions(run.calendar, checks, catch_up_days(run.warehouse, since, run.last))


def read_rule_verdicts(run: Run, exceptions: pd.DataFrame) -> pd.DataFrame:
    return rule_verdicts(exceptions, read_days(run.warehouse, PNL, exceptions, ["var_pnl"], run.last))


def read_verdicts(run: Run, since: pd.Timestamp) -> pd.DataFrame:
    columns = [*EXCEPTION, "classifier", "as_of", "verdict", "p_model_issue", "caution"]
    return run.warehouse.read(VERDICTS, since, run.last, columns)


def with_labelled(run: Run, since: pd.Timestamp, labels: pd.DataFrame) -> pd.DataFrame:
    """The exceptions from `since` on, and the earlier ones of the days and portfolios in `labels`."""
    exceptions = run.warehouse.read(EXCEPTION_DAYS, since, run.last)
    if len(old := labels[labels["date"] < since]):
        earlier = read_days(run.warehouse, EXCEPTION_DAYS, old, ["confidence", "clean_pnl", "var"], run.last)
        return pd.concat([earlier, exceptions]).sort_values(EXCEPTION, ignore_index=True)
    return exceptions


def read_known(run: Run, days: pd.DatetimeIndex, window: int) -> KnownVerdicts:
    """People's verdicts, and the rule's from `window` days before the first of the retraining `days`."""
    labels = run.warehouse.read(LABELS, until=days[-1])
    exceptions = with_labelled(run, run.calendar.shift(days[0], -window), labels)
    by_rule = read_rule_verdicts(run, exceptions)
    return KnownVerdicts(run.settings, run.calendar, days, window, exceptions, by_rule, labels)


def read_samples(run: Run, days: pd.DatetimeIndex) -> Samples:
    """What the classifiers learn from on each of these days."""
    samples = _SAMPLES.get(run.warehouse, {})
    if list(samples) != list(days):
        samples = dict(zip(days, read_known(run, days, TRAINING_DAYS).samples(partial(read_cases, run)), strict=True))
        _SAMPLES[run.warehouse] = samples
    return samples


def forget_samples(run: Run) -> None:
    _SAMPLES.pop(run.warehouse, None)
