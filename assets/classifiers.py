"""Training the classifiers, their verdicts, and the one verdict that stands."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assets.book import labels
from assets.cases import TRAINING_DAYS, Truth, read_cases, retraining_days, rule_verdicts, scored_answers, with_labelled
from assets.p_values import forward_p_values, forward_wait, p_values, var_pnl_estimates
from assets.running.run import Run
from assets.running.stage import Figures, Finding, check, daily_asset, looking_back
from varsleuth.classification.cases import CLASSIFIERS, ON_P_VALUES, ON_THE_EVENING, features
from varsleuth.classification.daily import DAY, EXCEPTION
from varsleuth.classification.model import Parameters
from varsleuth.classification.ranks import MODEL_ISSUE, verdict_names
from varsleuth.classification.speaker import best_verdicts, match_labels, score_classifiers
from varsleuth.classification.training import Sample, Trained, best_of, train_all, tune
from varsleuth.warehouse.classification import model_columns, to_model
from varsleuth.warehouse.tables.book import LABELS
from varsleuth.warehouse.tables.classification import (
    CLASSIFIER_SCORES,
    EXCEPTION_DAYS,
    EXCEPTION_HISTORY,
    MODELS,
    TUNING_GRIDS,
    VERDICTS,
)

Tuned = tuple[pd.Timestamp, Mapping[str, Parameters]]
"""When the parameters of `svm` and `knn` were chosen, and what they are."""


@daily_asset(
    group="classification",
    deps=[labels, *(looking_back(stage, TRAINING_DAYS) for stage in (p_values, forward_p_values, var_pnl_estimates))],
    tables=[MODELS, TUNING_GRIDS],
)
def models(run: Run) -> Figures:
    """Retrains the classifiers at month end, on exceptions that a person or the rule had decided by then.

    The SVM's C and γ and the number of neighbours come from 10-fold cross-validation once a year. While the book has
    too few such exceptions, those two also learn from simulated portfolios.
    """
    days = retraining_days(run)
    if days.empty:
        return None
    samples = list(Truth(run, days, TRAINING_DAYS).samples())
    tuned = list(_tune(run, days, samples))
    tasks = ((sample, parameters) for sample, (_, parameters) in zip(samples, tuned, strict=True))
    rows = []
    for number, trained in enumerate(run.map(train_all, tasks)):
        rows += [_model_row(days[number], tuned[number][0], samples[number][name], trained[name]) for name in trained]
        run.advance((number + 1) / len(days))
    frame = pd.DataFrame(rows)[MODELS.names]
    run.warehouse.append(MODELS, frame)
    return frame.pivot(index="trained_as_of", columns="classifier", values="accuracy").add_suffix("_accuracy")


def _tune(run: Run, days: pd.DatetimeIndex, samples: list[dict[str, Sample]]) -> Iterator[Tuned]:
    """The parameters for each day. They are chosen anew when a period ends or the sample's source changes."""
    source = None
    tuned: Tuned = days[0], {}
    if before := run.warehouse.last_known(MODELS, run.first):
        columns = ["classifier", "source", "tuned_as_of", "parameters"]
        last = run.warehouse.read(MODELS, before, before, columns, classifier=ON_P_VALUES).set_index("classifier")
        source = last.at["svm", "source"]
        tuned = last.at["svm", "tuned_as_of"], last["parameters"].map(json.loads).to_dict()
    sources = np.array([source, *(sample["svm"].source for sample in samples)])
    due = days.isin(run.calendar.period_ends(days, run.settings.classifier.tune)) | (sources[1:] != sources[:-1])
    tasks = ((name, samples[number][name]) for number in np.flatnonzero(due) for name in ON_P_VALUES)
    grids = iter(list(run.map(tune, tasks)))
    for day, is_due in zip(days, due, strict=True):
        if is_due:
            tuned = day, {name: _store_grid(run, day, name, next(grids)) for name in ON_P_VALUES}
        yield tuned


def _store_grid(run: Run, day: pd.Timestamp, classifier: str, grid: list[tuple[Parameters, float]]) -> Parameters:
    best = best_of(grid)
    rows = pd.DataFrame([{**point, "accuracy": accuracy, "chosen": point == best} for point, accuracy in grid])
    rows = rows.rename(columns={"C": "c"}).assign(as_of=day, classifier=classifier, point=rows.index)
    run.warehouse.append(TUNING_GRIDS, rows.reindex(columns=TUNING_GRIDS.names))
    return best


def _model_row(day: pd.Timestamp, tuned_as_of: pd.Timestamp, sample: Sample, trained: Trained) -> dict[str, Any]:
    return {
        "model_id": f"{trained.model.classifier}-{day:%Y-%m-%d}",
        "trained_as_of": day,
        "source": sample.source,
        "tuned_as_of": tuned_as_of if trained.model.parameters else pd.NaT,
        "first_date": sample.cases["date"].min(),
        "last_date": sample.cases["date"].max(),
        "exceptions": len(sample.day),
        "labelled_exceptions": int(sample.cases["labelled"].sum()),
        "scored_exceptions": trained.scored,
        **trained.scores,
        **model_columns(trained.model),
    }


@check(blocking=False)
def classifier_beats_majority_class(run: Run) -> Finding:
    """Over the past year, the classifier that speaks first was right more often than the commoner verdict would be."""
    day = run.warehouse.last_known(CLASSIFIER_SCORES, run.last)
    if day is None or (scores := run.warehouse.read(CLASSIFIER_SCORES, day, day).dropna(subset="rank")).empty:
        return Finding(True, "Not tested: too few verdicts could be scored against a label or the rule.")
    best = scores.sort_values("rank").iloc[0]
    return Finding(
        bool(best["accuracy"] > best["majority_accuracy"] or best["accuracy"] == 1),
        f"{best['classifier']} was right on {best['accuracy']:.1%} of {best['exceptions']:,} exceptions by "
        f"{day:%Y-%m-%d}; the majority class on {best['majority_accuracy']:.1%}.",
    )


@daily_asset(
    group="classification",
    deps=[
        looking_back(models, 1),
        *(looking_back(stage, forward_wait) for stage in (p_values, forward_p_values, var_pnl_estimates)),
    ],
    tables=[VERDICTS, CLASSIFIER_SCORES],
    checks=[classifier_beats_majority_class],
)
def verdicts(run: Run) -> Figures:
    """Market move or model issue? Every classifier's answer on every exception, with its probability.

    The rule (Xiong, eq. 8 and 9) is exact, and needs the model's own P&L. The others never read it: same_day and
    implied answer on the evening; reconstruction, svm and knn after K days. At month end they are scored.
    """
    found = run.warehouse.read(EXCEPTION_DAYS, run.calendar.shift(run.first, -forward_wait(run.settings)), run.last)
    figures = None
    if len(found):
        parts = [rule_verdicts(run, found[found["date"] >= run.first]), *_inferred(run, read_cases(run, found))]
        rows = pd.concat(parts, ignore_index=True).reindex(columns=VERDICTS.names)
        run.warehouse.append(VERDICTS, rows.sort_values("as_of", kind="stable"))
        figures = rows.groupby("as_of").size().rename("verdicts").to_frame()
    answers = scored_answers(run, retraining_days(run))
    if scores := [{"as_of": day, **row} for day, given in answers for row in score_classifiers(given)]:
        run.warehouse.append(CLASSIFIER_SCORES, rows := pd.DataFrame(scores))
        accuracy = rows.pivot(index="as_of", columns="classifier", values="accuracy").add_suffix("_accuracy")
        figures = accuracy if figures is None else figures.join(accuracy, how="outer")
    return figures


def _inferred(run: Run, cases: pd.DataFrame) -> Iterator[pd.DataFrame]:
    since = run.warehouse.last_known(MODELS, run.calendar.shift(run.first, -1))
    stored = run.warehouse.read(MODELS, since, run.last).sort_values("trained_as_of")
    for classifier in CLASSIFIERS:
        own = stored[stored["classifier"] == classifier]
        as_of = run.calendar.shift_each(
            cases["date"], 0 if classifier in ON_THE_EVENING else forward_wait(run.settings)
        )
        values = features(classifier, cases)
        # A model trained this very evening may have learnt the true verdict of the day that is being judged.
        speaking = own["trained_as_of"].searchsorted(as_of, side="left") - 1
        speaking[(as_of < run.first) | (as_of > run.last) | np.isnan(values).any(axis=1)] = -1
        rows = np.flatnonzero(speaking >= 0)
        model_issue, probability = np.zeros(len(cases), bool), np.zeros(len(cases))
        for number, row in enumerate(own.itertuples()):
            if (mine := speaking == number).any():
                model_issue[mine], probability[mine] = to_model(row).judge(values[mine])
        yield (
            cases[EXCEPTION]
            .iloc[rows]
            .assign(
                classifier=classifier,
                as_of=as_of[rows],
                verdict=verdict_names(model_issue[rows]),
                p_model_issue=probability[rows],
                model_id=own["model_id"].array[speaking[rows]],
            )
        )


@daily_asset(
    group="classification",
    deps=[looking_back(verdicts, forward_wait), looking_back(p_values, forward_wait), labels],
    tables=[EXCEPTION_HISTORY],
)
def exceptions(run: Run) -> Figures:
    """Every VaR exception with the best verdict known: a person's, else the rule's, else the best classifier's.

    An inferred verdict is provisional on the evening and final after K days. A doubtful one is marked for review.
    """
    wait = forward_wait(run.settings)
    since = run.calendar.shift(run.first, -wait)
    given = run.warehouse.read(LABELS, since, run.last)
    found = with_labelled(run, since, given)
    _record_stray_labels(run, given, found)
    counts = pd.DataFrame(0, run.days, ["exceptions", "model_issues", "needing_review", "pending"])
    if found.empty:
        return counts
    ranked = run.warehouse.last_known(CLASSIFIER_SCORES, run.calendar.shift(run.first, -1))
    rows = best_verdicts(
        found.assign(due=run.calendar.shift_each(found["date"], wait)),
        run.warehouse.read(VERDICTS, since, run.last),
        match_labels(found, given),
        run.warehouse.read(CLASSIFIER_SCORES, ranked, run.last, ["as_of", "classifier", "rank"]),
        run.settings.classifier.review_below,
    )
    rows = rows[rows["as_of"].between(run.first, run.last)]
    run.warehouse.append(EXCEPTION_HISTORY, rows)
    new = rows[rows["as_of"] == rows["date"]]
    flags = [new["date"].notna(), new["verdict"] == MODEL_ISSUE, new["needs_review"], ~new["final"]]
    return pd.concat(flags, axis=1, keys=counts.columns).groupby(new["date"]).sum().reindex(run.days, fill_value=0)


def _record_stray_labels(run: Run, given: pd.DataFrame, found: pd.DataFrame) -> None:
    if given.empty:
        return
    pairs = given.reset_index().merge(found[EXCEPTION], on=DAY, suffixes=("", "_found"))
    matched = pairs["index"][pairs["confidence"].isna() | (pairs["confidence"] == pairs["confidence_found"])]
    stray = given.drop(matched.unique())
    level = stray["confidence"].map(lambda level: "" if pd.isna(level) else f" at {level:g}").astype("str")
    detail = "The label " + stray["label"] + " is not used: the portfolio had no exception" + level + " that day."
    run.record_issues(stray.assign(subject=stray["portfolio"], kind="label_without_exception", detail=detail))
