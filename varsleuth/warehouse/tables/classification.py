"""Tables of the classification stages: p-values, estimates, models, verdicts and the evidence on them."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, DATE, PORTFOLIO, Column, Table, View, latest

K = Column("k", "INTEGER", "Which later vector: 1 is the one made on the evening of date.")
CLEAN_PNL = Column("clean_pnl", "DOUBLE", "The day's clean P&L.")
VAR = Column("var", "DOUBLE", "The historical VaR made at the close before, positive for a loss.")
FORWARD_DUE = Column("forward_due", "DATE", "The close at which the day's last forward p-value is due.")
CLASSIFIER = Column("classifier", "VARCHAR", "svm, knn, implied, same_day or reconstruction.")
TRUE_VERDICT = Column("verdict", "VARCHAR", "market_move or model_issue: a person's label, else the rule's verdict.")
P_MODEL_ISSUE = Column("p_model_issue", "DOUBLE", "The probability of a model issue; 0 or 1 from a label or the rule.")
CAUTION = Column(
    "caution",
    "VARCHAR",
    "Why an inferred verdict claims at most 0.9: day_not_held, stale_price or unproven_reading. In exception_history "
    "also engine_mismatch, under which it is withheld. Else null.",
)
SCORES = (
    Column("accuracy", "DOUBLE", "The share of the scored exceptions that got the right verdict."),
    Column("majority_accuracy", "DOUBLE", "The accuracy of always giving their commoner verdict."),
    Column("auc", "DOUBLE", "The area under the ROC curve. Null if they all have one verdict."),
)
CONFUSION = (
    Column("true_market_moves", "INTEGER", "Market moves that were called market moves."),
    Column("false_model_issues", "INTEGER", "Market moves that were called model issues."),
    Column("false_market_moves", "INTEGER", "Model issues that were called market moves."),
    Column("true_model_issues", "INTEGER", "Model issues that were called model issues."),
)

P_VALUES = Table(
    "p_values",
    "Where each day's P&L ranks in the vector made at the close before. No row if either is missing.",
    (
        DATE,
        PORTFOLIO,
        Column("clean_pv", "DOUBLE", "The share of scenarios at or below the clean P&L."),
        Column("var_pv", "DOUBLE", "The share of scenarios at or below the VaR P&L. Null if that is unknown."),
        Column("implied_pv", "DOUBLE", "The clean p-value, moved so that the recent series is uniform (Xiong eq. 15)."),
        Column("implied_var_pnl", "DOUBLE", "The scenario P&L at implied_pv."),
        Column("implied_unexplained_pnl", "DOUBLE", "The clean P&L less implied_var_pnl."),
        Column("marginal_pv", "DOUBLE", "The p-value of marginal_var_pnl. Null where that is."),
        Column("marginal_var_pnl", "DOUBLE", "The P&L in the scenario at the parent's implied_pv. Null for a root."),
        FORWARD_DUE,
    ),
    key=("date", "portfolio"),
    known="date",
    views=(
        View(
            "pending_forward_p_values",
            "The last days, whose forward p-values are not all due yet.",
            (DATE, PORTFOLIO, FORWARD_DUE),
            "SELECT date, portfolio, forward_due FROM p_values WHERE forward_due > (SELECT max(date) FROM pnl)",
        ),
    ),
)

EXCEPTION_DAYS = Table(
    "exception_days",
    "Each clean loss strictly greater than the historical VaR, before any verdict.",
    (DATE, PORTFOLIO, CONFIDENCE, CLEAN_PNL, VAR),
    key=("date", "portfolio", "confidence"),
    known="date",
)

FORWARD_P_VALUES = Table(
    "forward_p_values",
    "Where a day's market move ranks in each of the next vectors. A pending or missing one has no row.",
    (DATE, PORTFOLIO, K, AS_OF, Column("pv", "DOUBLE", "The share of that vector at or below its entry for date.")),
    key=("date", "portfolio", "k"),
    known="as_of",
)

VAR_PNL_ESTIMATES = Table(
    "var_pnl_estimates",
    "Estimates of the VaR model's own P&L, made without reading it, for every day that has a clean p-value.",
    (
        DATE,
        PORTFOLIO,
        Column(
            "estimator", "VARCHAR", "same_day or implied that evening; reconstruction or mean_forward after K days."
        ),
        AS_OF,
        Column("var_pnl", "DOUBLE", "The estimate."),
        Column("standard_error", "DOUBLE", "Its standard error. Null for implied and mean_forward, as are the rest."),
        Column(
            "fitted_pnl",
            "DOUBLE",
            "The estimate from later vectors and factor moves, before the clean P&L is weighed in.",
        ),
        Column("fitted_error", "DOUBLE", "The standard error of fitted_pnl."),
        Column("unexplained_scale", "DOUBLE", "The size of unexplained P&L that earlier days suggest for this one."),
        Column("volatility", "DOUBLE", "The root mean square of the vector made at the close before."),
        Column("heaviness", "DOUBLE", "The variance of the day's market move, as a multiple of a usual day's."),
        Column("day_held", "BOOLEAN", "Whether a later vector held the day. A reconstruction waits until one does."),
        Column("from_factors", "BOOLEAN", "Whether fitted_pnl rests on factor moves as well as on later vectors."),
        Column(
            "catch_up", "BOOLEAN", "Whether a loss comes from a price that had stood still, by the implied exposures."
        ),
    ),
    key=("date", "portfolio", "estimator"),
    known="as_of",
)

MODELS = Table(
    "models",
    "Every trained classifier, as plain numbers. A model is used from the trading day after trained_as_of.",
    (
        Column("model_id", "VARCHAR", "The classifier and the day of training, such as svm-2020-02-28."),
        CLASSIFIER,
        Column("trained_as_of", "DATE", "The close at which it was trained, on what was known then."),
        Column("source", "VARCHAR", "book; simulated, with the book's few exceptions added; or prior, if untrained."),
        Column("parameters", "VARCHAR", "As JSON: C and gamma, or neighbours and weighting."),
        Column("tuned_as_of", "DATE", "When cross-validation chose the parameters. Null if there are none."),
        Column("first_date", "DATE", "The earliest of the book's exceptions in the training sample."),
        Column("last_date", "DATE", "The latest of them."),
        Column("exceptions", "INTEGER", "The size of the training sample."),
        Column("labelled_exceptions", "INTEGER", "How many of them had a person's label."),
        Column("scored_exceptions", "INTEGER", "The sample's latest dates, on which a fit to the rest was scored."),
        *SCORES,
        Column("points", "DOUBLE[]", "The support vectors or neighbours, row after row."),
        Column("weights", "DOUBLE[]", "The points' dual coefficients or classes, or the logistic coefficients."),
        Column("intercept", "DOUBLE", "Added to the weighted sum to give the score."),
        Column("calibration", "DOUBLE[]", "Intercept and slope from the score (for svm, its tanh) to log-odds."),
    ),
    key=("model_id",),
    known="trained_as_of",
)

TUNING_GRIDS = Table(
    "tuning_grids",
    "Cross-validated accuracy of each candidate's parameters. A date's exceptions stay in one fold.",
    (
        AS_OF,
        CLASSIFIER,
        Column("point", "INTEGER", "The candidate's place in the grid."),
        Column("c", "DOUBLE", "The SVM's penalty. Null for knn."),
        Column("gamma", "DOUBLE", "The SVM's kernel scale. Null for knn."),
        Column("neighbours", "INTEGER", "How many neighbours vote. Null for svm."),
        Column("weighting", "VARCHAR", "uniform or distance. Null for svm."),
        Column("accuracy", "DOUBLE", "The share of right verdicts over all held-out folds."),
        Column("chosen", "BOOLEAN", "Whether the models took these parameters."),
        Column("parameters", "VARCHAR", "All of the candidate's parameters, as JSON."),
    ),
    key=("as_of", "classifier", "point"),
    known="as_of",
)

VERDICTS = Table(
    "verdicts",
    "Each classifier's answer on each exception, as it was given.",
    (
        DATE,
        PORTFOLIO,
        CONFIDENCE,
        Column("classifier", "VARCHAR", "rule, svm, knn, implied, same_day or reconstruction."),
        AS_OF,
        Column("verdict", "VARCHAR", "market_move or model_issue."),
        P_MODEL_ISSUE,
        Column("model_id", "VARCHAR", "The row of models that answered. Null for the rule."),
        CAUTION,
    ),
    key=("date", "portfolio", "confidence", "classifier"),
    known="as_of",
    published=("verdict",),
)

CLASSIFIER_SCORES = Table(
    "classifier_scores",
    "At each retraining, the past year's verdicts as they were given, against labels and the rule.",
    (
        AS_OF,
        CLASSIFIER,
        Column(
            "rank", "INTEGER", "Whose verdict stands in exceptions from the next day on. Null if too few are scored."
        ),
        Column("first_date", "DATE", "The earliest scored exception."),
        Column("last_date", "DATE", "The latest."),
        Column("exceptions", "INTEGER", "How many were scored."),
        *SCORES,
        Column("brier", "DOUBLE", "The mean squared error of p_model_issue. Lower is better."),
        *CONFUSION,
    ),
    key=("as_of", "classifier"),
    known="as_of",
)

_EXCEPTION = (
    DATE,
    PORTFOLIO,
    CONFIDENCE,
    CLEAN_PNL,
    VAR,
    Column("verdict", "VARCHAR", "market_move or model_issue. Null if no classifier answers, or under a mismatch."),
    Column("basis", "VARCHAR", "Whose verdict it is: label, else rule, else the best classifier available."),
    P_MODEL_ISSUE,
    Column("needs_review", "BOOLEAN", "Whether the verdict is missing, or too unsure to stand without a person."),
    Column(
        "final", "BOOLEAN", "False while later vectors may still change an inferred verdict, or it awaits a person."
    ),
    AS_OF,
    CAUTION,
)
EXCEPTION_HISTORY = Table(
    "exception_history",
    "The best verdict on each exception: a row on its evening, one at its reconstruction, and one for each label.",
    _EXCEPTION,
    key=("date", "portfolio", "confidence", "as_of"),
    known="as_of",
    published=("var", "verdict"),
    views=(
        latest(
            "exceptions",
            "Each clean loss strictly greater than the historical VaR, with the best verdict known so far.",
            "exception_history",
            _EXCEPTION,
            ("date", "portfolio", "confidence"),
        ),
    ),
)

CLASSIFIER_CURVES = Table(
    "classifier_curves",
    "ROC and calibration curves on dates later than the training sample's.",
    (
        AS_OF,
        CLASSIFIER,
        Column("curve", "VARCHAR", "roc or calibration, as in classifier_scores; or roc_tuned and roc_default."),
        Column("point", "INTEGER", "The point's place along the curve."),
        Column("x", "DOUBLE", "The false positive rate, or a bin's mean p_model_issue."),
        Column("y", "DOUBLE", "The true positive rate, or the bin's share of model issues."),
        Column("exceptions", "INTEGER", "The exceptions in the bin. Null for a ROC curve."),
    ),
    key=("as_of", "classifier", "curve", "point"),
    known="as_of",
)

TUNING_GAINS = Table(
    "tuning_gains",
    "At each tuning on the book's exceptions, tuned against default parameters, scored on the sample's latest dates.",
    (
        AS_OF,
        CLASSIFIER,
        Column("choice", "VARCHAR", "tuned or default."),
        Column("parameters", "VARCHAR", "As JSON."),
        Column("exceptions", "INTEGER", "How many were scored."),
        *SCORES,
        *CONFUSION,
    ),
    key=("as_of", "classifier", "choice"),
    known="as_of",
)

MEAN_P_VALUES = Table(
    "mean_p_values",
    "At each retraining, the mean clean and forward p-values of the book's training sample, by verdict.",
    (
        AS_OF,
        TRUE_VERDICT,
        Column("k", "INTEGER", "0 for the clean p-value, then 1 to K for the forward ones."),
        Column("pv", "DOUBLE", "The mean."),
        Column("exceptions", "INTEGER", "How many exceptions it is over."),
    ),
    key=("as_of", "verdict", "k"),
    known="as_of",
)

EMBEDDINGS = Table(
    "embeddings",
    "At each tuning on the book's exceptions, a t-SNE map of a sample of them by the SVM's features.",
    (
        AS_OF,
        DATE,
        PORTFOLIO,
        CONFIDENCE,
        TRUE_VERDICT,
        Column("x", "DOUBLE", "The first coordinate."),
        Column("y", "DOUBLE", "The second coordinate."),
        Column("mean_pv", "DOUBLE", "The mean of the forward p-values."),
        Column("std_pv", "DOUBLE", "Their standard deviation, which shows how fast the risk changed."),
    ),
    key=("as_of", "date", "portfolio", "confidence"),
    known="as_of",
)

PERCEPTRONS = Table(
    "perceptrons",
    "The line through each t-SNE map: model issue where weight_x * x + weight_y * y + intercept > 0.",
    (
        AS_OF,
        Column("weight_x", "DOUBLE", "The weight of the first coordinate."),
        Column("weight_y", "DOUBLE", "The weight of the second coordinate."),
        Column("intercept", "DOUBLE", "The constant term."),
        Column("accuracy", "DOUBLE", "The share of the map's own points on the right side: in sample."),
    ),
    key=("as_of",),
    known="as_of",
)

TABLES = (
    P_VALUES,
    EXCEPTION_DAYS,
    FORWARD_P_VALUES,
    VAR_PNL_ESTIMATES,
    MODELS,
    TUNING_GRIDS,
    VERDICTS,
    CLASSIFIER_SCORES,
    EXCEPTION_HISTORY,
    CLASSIFIER_CURVES,
    TUNING_GAINS,
    MEAN_P_VALUES,
    EMBEDDINGS,
    PERCEPTRONS,
)
