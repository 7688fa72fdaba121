"""The simulated results of Xiong (2018), sections 4.2, 5.3 and 5.4. Each function gives one seed's figures."""

import numpy as np
from scipy.stats import kstest

from varsleuth.classification import implied_p_values, is_model_issue, p_values, simulate_portfolio, uniform_pool
from varsleuth.classification.cases import p_value_features
from varsleuth.classification.classifiers import KINDS
from varsleuth.classification.ranks import scenario_at
from varsleuth.classification.scores import score_verdicts
from varsleuth.core.seeds import seeded

POOL = 250
POOL_SIZES = (100, 400, 1_600, 6_400)


def svm_auc(seed: int, persistence: float) -> float:
    """5,000 days at 95%, C = 100 and γ = 1 / (K + 2), fitted to the first 80% of the exceptions."""
    days = simulate_portfolio(5_000, seeded(seed, "paper svm"), persistence)
    cases = days[days["clean_pnl"] < -days["var"]]
    values, truth = p_value_features(cases), is_model_issue(cases["var_pnl"].to_numpy(), cases["var"].to_numpy())
    cut = int(0.8 * len(cases))
    score = KINDS["svm"].fit(values[:cut], truth[:cut], {"C": 100, "gamma": 1 / 7}).score(values[cut:])
    return score_verdicts(truth[cut:], score > 0, score)["auc"]


def forward_gap(seed: int) -> tuple[float, float]:
    """Under constant risk: the forward p-values' least correlation with the VaR p-value, and their widest gap."""
    days = simulate_portfolio(5_000, seeded(seed, "paper forward"))
    forward = days.filter(regex=r"^pv_")
    return forward.corrwith(days["var_pv"]).min(), forward.sub(days["var_pv"], axis=0).abs().max().max()


def implied_fit(seed: int) -> tuple[float, float, float]:
    """Over 500 days: the Kolmogorov-Smirnov p-values of the clean and implied series, and their correlation."""
    random = seeded(seed, "paper implied")
    clean = simulate_portfolio(500, random)["clean_pv"].to_numpy()
    implied = implied_p_values(clean, uniform_pool(POOL, random))
    return kstest(clean, "uniform").pvalue, kstest(implied, "uniform").pvalue, np.corrcoef(clean, implied)[0, 1]


def implied_errors(seed: int) -> list[float]:
    """Proposition 5.2: the mean squared distance of 100 implied p-values from the clean ones, for each pool size."""
    random = seeded(seed, "paper convergence")
    clean = simulate_portfolio(100, random)["clean_pv"].to_numpy()
    return [np.mean((implied_p_values(clean, uniform_pool(size, random)) - clean) ** 2) for size in POOL_SIZES]


def unexplained_trace(seed: int) -> tuple[float, float, float]:
    """Section 5.3, where B alone has unexplained P&L, of variance 3.

    Gives the correlation of the parent's implied unexplained P&L with A's, with B's, and with the true one.
    """
    random, days, lookback = seeded(seed, "paper trace"), 1_000, 250
    a, b = random.standard_normal((2, lookback + days))
    hidden = 3**0.5 * random.standard_normal(days)
    pool = uniform_pool(POOL, random)
    unexplained = []
    for modelled, extra in ((a + b, hidden), (a, 0), (b, hidden)):
        vectors = np.lib.stride_tricks.sliding_window_view(modelled[:-1], lookback)
        clean = modelled[lookback:] + extra
        scenario = scenario_at(vectors, implied_p_values(p_values(vectors, clean), pool))
        unexplained.append(clean - vectors[np.arange(days), scenario])
    return tuple(np.corrcoef([*unexplained, hidden])[0, 1:])


def report(seeds: list[int]) -> list[str]:
    """A Markdown table. A target is met only if every seed meets it."""

    def span(values: np.ndarray, form: str = ".3f") -> str:
        return f"{np.min(values):{form}} to {np.max(values):{form}}"

    steady, trading = (np.array([svm_auc(seed, persistence) for seed in seeds]) for persistence in (1, 0.99))
    tracking, gap = np.array([forward_gap(seed) for seed in seeds]).T
    clean, implied, correlation = np.array([implied_fit(seed) for seed in seeds]).T
    errors = np.array([implied_errors(seed) for seed in seeds])
    with_a, with_b, with_true = np.array([unexplained_trace(seed) for seed in seeds]).T
    rows = [
        ("SVM AUC, constant risk", span(steady), "at least 0.98", steady.min() >= 0.98),
        ("SVM AUC, persistence 0.99", span(trading), "", None),
        ("Forward and VaR p-values, constant risk: correlation", span(tracking, ".5f"), "", None),
        ("Their widest gap", span(gap), "at most K / n = 0.02", gap.max() <= 0.02 + 1e-12),
        ("Uniformity test of the clean p-values: p", span(clean, ".0e"), "", None),
        ("Uniformity test of the implied p-values: p", span(implied, ".2f"), "above 0.05", implied.min() > 0.05),
        ("Implied and clean p-values: correlation", span(correlation), "above 0.9", correlation.min() > 0.9),
        (
            f"Their mean squared distance at M = {', '.join(map(str, POOL_SIZES))}",
            ", ".join(f"{error:.1e}" for error in errors.mean(axis=0)),
            "falls",
            (np.diff(errors) < 0).all(),
        ),
        ("Parent's implied unexplained P&L: correlation with A's", span(with_a, ".2f"), "", None),
        ("With B's", span(with_b, ".2f"), "above A's", (with_b > np.abs(with_a)).all()),
        ("With the true unexplained P&L", span(with_true, ".2f"), "", None),
    ]
    return [
        "| Result | Over the seeds | Target | |",
        "|---|---|---|---|",
        *(f"| {a} | {b} | {c} | {'' if met is None else 'met' if met else '**missed**'} |" for a, b, c, met in rows),
    ]
