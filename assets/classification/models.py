"""Training the classifiers."""

from assets.classification.cases import read_samples, retrainings
from assets.inputs.labels import labels
from assets.p_values.forward_p_values import forward_p_values
from assets.p_values.p_values import p_values
from assets.p_values.var_pnl_estimates import var_pnl_estimates
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.classification.known import TRAINING_DAYS
from varsleuth.classification.retraining import retrain
from varsleuth.warehouse.tables.classification import MODELS, TUNING_GRIDS


@daily_asset(
    group="classification",
    deps=[labels, *(looking_back(stage, TRAINING_DAYS) for stage in (p_values, forward_p_values, var_pnl_estimates))],
    tables=[MODELS, TUNING_GRIDS],
    reads=["classifier"],
)
def models(run: Run) -> DailyMetrics:
    """Retrains the classifiers at month end, on exceptions that a person or the rule had decided by then.

    The SVM's C and γ and the number of neighbours come from 10-fold cross-validation once a year. While the book has
    too few such exceptions, those two also learn from simulated portfolios.
    """
    days = retrainings(run)
    if days.empty:
        return None
    last = run.warehouse.last_known(MODELS, run.first)
    columns = ["classifier", "source", "tuned_as_of", "parameters"]
    before = run.warehouse.read(MODELS, last, last, columns) if last else None
    period_ends = run.calendar.period_ends(days, run.settings.classifier.tune)
    trained, grids = retrain(read_samples(run, days), period_ends, before, run.map)
    run.warehouse.append(MODELS, trained[MODELS.names])
    run.warehouse.append(TUNING_GRIDS, grids.reindex(columns=TUNING_GRIDS.names))
    return trained.pivot(index="trained_as_of", columns="classifier", values="accuracy").add_suffix("_accuracy")
