"""Credit risk: issuers' distances to default, what defaults would cost, and the models of loss and exposure."""

from varsleuth.warehouse.table import AS_OF, PORTFOLIO, Column, Table

ISSUER = Column("issuer", "VARCHAR", "The issuer's name in the issuers, instruments and facilities files.")
FACILITY = Column("facility", "VARCHAR", "The loan or credit line.")
TARGET = Column("target", "VARCHAR", "lgd, or the setting ead_target.")
TRAINED = Column("trained_as_of", "DATE", "The close at which the model was trained.")
MODEL = Column("model", "VARCHAR", "The kind of model, such as woe_logit. It is mean where nothing beats the mean.")

ISSUER_RISK = Table(
    "issuer_risk",
    "Merton's model of each issuer, from its share price and the balance sheet that was known at the close.",
    (
        AS_OF,
        ISSUER,
        Column("known_from", "DATE", "From when the balance sheet that was used is known."),
        Column("equity", "DOUBLE", "The shares' market value, in the currency of their price."),
        Column("equity_volatility", "DOUBLE", "A year's volatility of the share over the window, 0.2 for 20%."),
        Column("default_point", "DOUBLE", "The debt that the assets must cover."),
        Column("assets", "DOUBLE", "The assets' implied market value."),
        Column("asset_volatility", "DOUBLE", "A year's volatility of the assets."),
        Column("distance", "DOUBLE", "The distance to default, in standard deviations."),
        Column("pd", "DOUBLE", "The risk-neutral default probability: a ranking, not a frequency. 1 after a default."),
        Column("spread", "DOUBLE", "The credit spread that the model implies, 0.01 for 100 basis points."),
        Column("naive_distance", "DOUBLE", "Bharath and Shumway's distance, for comparison."),
        Column(
            "status",
            "VARCHAR",
            "ok; odd_units or old_balance_sheet, which mark the figures; or why there is no distance: defaulted, "
            "no_debt, no_balance_sheet, no_price, no_rate, short_history or not_solved.",
        ),
    ),
    key=("as_of", "issuer"),
    known="as_of",
    published=("distance",),
)

CREDIT_EXPOSURE = Table(
    "credit_exposure",
    "For each portfolio with facilities or with positions that have an issuer: what defaults would cost it.",
    (
        AS_OF,
        PORTFOLIO,
        Column("facilities", "INTEGER", "How many loans and credit lines it holds."),
        Column("drawn", "DOUBLE", "What is drawn on them."),
        Column("ead", "DOUBLE", "Their exposure at default. Shares and bonds are not in it."),
        Column("expected_loss", "DOUBLE", "The sum of PD × LGD × EAD over those that have a PD. Null if none has."),
        Column("risk_weighted", "DOUBLE", "Basel's IRB risk-weighted amount of those whose PD is given."),
        Column("risk_weight", "DOUBLE", "That over rated_ead, 1 for 100%."),
        Column("rated_ead", "DOUBLE", "The exposure whose PD is given, and that has not defaulted since."),
        Column("merton_ead", "DOUBLE", "The exposure whose expected loss rests on a risk-neutral PD."),
        Column("unrated_ead", "DOUBLE", "The exposure with no PD, which the expected loss leaves out."),
        Column(
            "jump_to_default",
            "DOUBLE",
            "The sum of its default_losses, in which issuers held short offset the rest. Null if prices are missing.",
        ),
        Column("largest_issuer", "VARCHAR", "The issuer whose default would cost it most. Null if none would."),
        Column("largest_loss", "DOUBLE", "What that default would cost."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
    published=("ead", "expected_loss", "risk_weighted", "jump_to_default"),
)

DEFAULT_LOSSES = Table(
    "default_losses",
    "What each portfolio would lose if one issuer defaulted at the close. A gain, as on a short position, is negative.",
    (
        AS_OF,
        PORTFOLIO,
        ISSUER,
        Column("shares", "DOUBLE", "On its shares, and on options and futures on them."),
        Column("bonds", "DOUBLE", "On its bonds and on deposits with it, after what they recover."),
        Column("loans", "DOUBLE", "On facilities that name it: LGD × EAD."),
        Column("loss", "DOUBLE", "The sum of the three. Null if some of the portfolio's positions lack prices."),
    ),
    key=("as_of", "portfolio", "issuer"),
    known="as_of",
)

FACILITY_RISK = Table(
    "facility_risk",
    "The figures behind credit_exposure for each facility, at each month's last close.",
    (
        AS_OF,
        FACILITY,
        PORTFOLIO,
        Column("ead", "DOUBLE", "The exposure at default."),
        Column("lgd", "DOUBLE", "The loss given default, as a fraction."),
        Column("pd", "DOUBLE", "The default probability."),
        Column("expected_loss", "DOUBLE", "PD × LGD × EAD."),
        Column("risk_weight", "DOUBLE", "Basel's IRB weight, 1 for 100%. Null unless the PD is given."),
        Column("ead_source", "VARCHAR", "model or setting."),
        Column("lgd_source", "VARCHAR", "given, model or setting."),
        Column("pd_source", "VARCHAR", "given, merton, defaulted or none."),
    ),
    key=("as_of", "facility"),
    known="as_of",
)

CREDIT_MODELS = Table(
    "credit_models",
    "The model that each retraining chose for each target.",
    (
        TRAINED,
        TARGET,
        MODEL,
        Column("verdict", "VARCHAR", "What was chosen and why, in a sentence."),
        Column("defaults", "INTEGER", "How many defaults it learnt from."),
        Column("first_default", "DATE", "The earliest of them."),
        Column("last_default", "DATE", "The latest of them."),
        Column("open_workouts", "INTEGER", "How many of them had no resolved_date yet, and count as recovered so far."),
        Column("left_out", "INTEGER", "How many more were old enough, but had no outcome or nothing undrawn."),
        Column("clipped", "INTEGER", "How many outcomes lay outside the target's range, and were clipped to fit."),
        Column("mean", "DOUBLE", "The mean outcome, clipped."),
        Column("raw_mean", "DOUBLE", "The same, unclipped."),
        Column("saved", "VARCHAR", "The model as JSON, which `varsleuth credit score` reads."),
    ),
    key=("trained_as_of", "target"),
    known="trained_as_of",
)

CREDIT_MODEL_SCORES = Table(
    "credit_model_scores",
    "How each model that a retraining compared did on defaults that it had not seen.",
    (
        TRAINED,
        TARGET,
        MODEL,
        Column("r2", "DOUBLE", "The share of the mean's squared error that it removes."),
        Column("rmse", "DOUBLE", "The root mean squared error."),
        Column("bias", "DOUBLE", "The mean prediction less the mean outcome."),
        Column("auc", "DOUBLE", "The generalised AUC: 0.5 for no skill."),
        Column(
            "p_value",
            "DOUBLE",
            "The chance of so large a gain over the mean by luck, allowing for the number of models.",
        ),
        Column("beats_mean", "BOOLEAN", "Whether it could be chosen."),
    ),
    key=("trained_as_of", "target", "model"),
    known="trained_as_of",
)

CREDIT_BINS = Table(
    "credit_bins",
    "The defaults that each model learnt from, by quantile or hand-set bin of each predictor.",
    (
        TRAINED,
        TARGET,
        Column("predictor", "VARCHAR", "The column's name."),
        Column("number", "INTEGER", "The bin's place, from 0."),
        Column("bin", "VARCHAR", "The values that it holds."),
        Column("defaults", "INTEGER", "How many fall into it."),
        Column("mean", "DOUBLE", "Their mean outcome."),
        Column("woe", "DOUBLE", "The bin's weight of evidence."),
        Column("information", "DOUBLE", "Its part of the predictor's information value."),
    ),
    key=("trained_as_of", "target", "predictor", "number"),
    known="trained_as_of",
)

CREDIT_PREDICTIONS = Table(
    "credit_predictions",
    "What the standing model predicted for each default on the day that it became known, before learning from it.",
    (
        AS_OF,
        FACILITY,
        Column("default_date", "DATE", "The day of the default."),
        TARGET,
        TRAINED,
        Column("prediction", "DOUBLE", "The target's expected value."),
    ),
    key=("facility", "default_date", "target"),
    known="as_of",
)

CREDIT_BACKTESTS = Table(
    "credit_backtests",
    "Tests of the stored predictions, and of the facilities' given default probabilities, against what happened.",
    (
        AS_OF,
        Column("target", "VARCHAR", "lgd, pd, or the setting ead_target."),
        Column("test", "VARCHAR", "t_test, t_test_in_money, auc, jeffreys or stability."),
        Column("subject", "VARCHAR", "all; or a band of PD for jeffreys, and a predictor for stability."),
        Column("cases", "INTEGER", "How many defaults, or for pd how many facilities."),
        Column("predicted", "DOUBLE", "The mean prediction."),
        Column("realised", "DOUBLE", "The mean outcome."),
        Column("statistic", "DOUBLE", "t, the AUC, the number of defaults or the stability index."),
        Column("p_value", "DOUBLE", "Small if predictions were too low, if they rank well, or if a predictor shifted."),
        Column("result", "VARCHAR", "pass, fail, too high, no skill shown or too few."),
    ),
    key=("as_of", "target", "test", "subject"),
    known="as_of",
)

TABLES = (
    ISSUER_RISK,
    CREDIT_EXPOSURE,
    DEFAULT_LOSSES,
    FACILITY_RISK,
    CREDIT_MODELS,
    CREDIT_MODEL_SCORES,
    CREDIT_BINS,
    CREDIT_PREDICTIONS,
    CREDIT_BACKTESTS,
)
