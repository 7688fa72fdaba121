"""What a validator asks of the classifiers."""

from functools import partial

from assets.classification.cases import forget_samples, read_known, read_samples, read_verdicts, retrainings
from assets.classification.models import models
from assets.classification.verdicts import verdicts
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification import evidence
from varsleuth.classification.known import SCORING_DAYS
from varsleuth.warehouse.tables.classification import (
    CLASSIFIER_CURVES,
    EMBEDDINGS,
    MEAN_P_VALUES,
    MODELS,
    PERCEPTRONS,
    TUNING_GAINS,
)


@daily_asset(
    group="classification",
    deps=[models, looking_back(verdicts, SCORING_DAYS)],
    tables=[CLASSIFIER_CURVES, TUNING_GAINS, MEAN_P_VALUES, EMBEDDINGS, PERCEPTRONS],
    reads=[],
)
def model_evidence(run: Run) -> DailyMetrics:
    """Can the classifiers be trusted? (Xiong, sections 4.2 to 4.4.)

    At each retraining: ROC and calibration of the verdicts as they were given, and mean forward p-values by verdict. At
    each tuning: tuned against default parameters on later dates, and a t-SNE map of the exceptions with its perceptron.
    """
    days = retrainings(run)
    if days.empty:
        return None
    samples = read_samples(run, days)
    forget_samples(run)
    run.warehouse.append(MEAN_P_VALUES, evidence.mean_p_values(samples))

    columns = ["classifier", "trained_as_of", "tuned_as_of", "parameters"]
    trained = run.warehouse.read(MODELS, run.first, run.last, columns, source="book")
    tuned = trained[trained["trained_as_of"] == trained["tuned_as_of"]]
    gains, tuning_curves = evidence.tuning_gains(tuned, samples)
    run.warehouse.append(TUNING_GAINS, gains)
    answers = read_known(run, days, SCORING_DAYS).answers(partial(read_verdicts, run))
    run.warehouse.append(CLASSIFIER_CURVES, evidence.curve_points([*evidence.live_curves(answers), *tuning_curves]))

    points, perceptrons = evidence.embeddings(tuned, samples, run.settings.seed, run.map)
    run.warehouse.append(EMBEDDINGS, points)
    run.warehouse.append(PERCEPTRONS, perceptrons)
    return perceptrons.set_index("as_of")[["accuracy"]].add_prefix("perceptron_") if len(perceptrons) else None
