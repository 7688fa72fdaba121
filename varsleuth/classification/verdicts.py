"""Each judge's answer on each exception, as rows of `verdicts`."""

import numpy as np
import pandas as pd

from varsleuth.classification.caution import Cautions
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.classification.model import Classifier, FittedClassifier
from varsleuth.classification.rule import is_model_issue, verdict_names


def rule_verdicts(exceptions: pd.DataFrame, pnl: pd.DataFrame) -> pd.DataFrame:
    """The exact verdicts, on those exceptions whose `var_pnl` is in `pnl`."""
    rows = exceptions.merge(pnl[[*DAY, "var_pnl"]].dropna(), on=DAY)
    model_issue = is_model_issue(rows["var_pnl"].to_numpy(), rows["var"].to_numpy())
    return rows[EXCEPTION].assign(
        classifier="rule", as_of=rows["date"], verdict=verdict_names(model_issue), p_model_issue=model_issue * 1.0
    )


def inferred_verdicts(
    cases: pd.DataFrame, models: pd.DataFrame, cautions: Cautions, first: pd.Timestamp, last: pd.Timestamp
) -> pd.DataFrame:
    """The classifiers' answers that fall due from `first` to `last`, each by the latest of `models` before its day."""
    models = models.sort_values("trained_as_of")
    parts = [_answers(kind, cases, models[models["classifier"] == name], first, last) for name, kind in KINDS.items()]
    rows = pd.concat(parts, ignore_index=True)
    return cautions.applied(rows.drop(columns="held"), rows["held"].to_numpy(bool))


def _answers(
    kind: Classifier, cases: pd.DataFrame, models: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp
) -> pd.DataFrame:
    values = kind.features(cases)
    due = kind.answers_on(cases).between(first, last).to_numpy() & ~np.isnan(values).any(axis=1)
    cases, values = cases[due], values[due]
    as_of = kind.answers_on(cases)
    # A model trained this very evening may have learnt the true verdict of the day that is being judged.
    judge = models["trained_as_of"].searchsorted(as_of, side="left") - 1
    model_issue, probability = np.zeros(len(cases), bool), np.zeros(len(cases))
    for number, row in enumerate(models.itertuples()):
        if (mine := judge == number).any():
            model_issue[mine], probability[mine] = FittedClassifier.from_row(kind, row).judge(values[mine])
    surest = kind.surest(cases)
    rows = cases[EXCEPTION].assign(
        classifier=kind.name,
        as_of=as_of,
        verdict=verdict_names(model_issue),
        p_model_issue=probability.clip(1 - surest, surest),
        held=cases["held_that_evening"] | (cases["reconstruction_as_of"] <= as_of),
    )
    return rows[judge >= 0].assign(model_id=models["model_id"].array[judge[judge >= 0]])
