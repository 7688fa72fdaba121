"""All the backtests that apply to one series."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.backtests.basel import TrafficLight
from varsleuth.backtests.frtb_pla import pla
from varsleuth.backtests.kinds import KINDS
from varsleuth.backtests.record import COVERAGE_TESTS, NOT_TESTED, Record, daily_tests, periodic_tests
from varsleuth.backtests.result import SIGNIFICANCE, WORDS, Result, decide, figure
from varsleuth.backtests.sample import one_sample, series


def backtest(
    pnl: ArrayLike,
    var: ArrayLike,
    confidence: float,
    *,
    es: ArrayLike | None = None,
    p_values: ArrayLike | None = None,
    actual_pnl: ArrayLike | None = None,
    var_pnl: ArrayLike | None = None,
    scenarios: int | None = None,
    significance: float = SIGNIFICANCE,
    rank_offset: int = 0,
) -> dict[str, Result]:
    """Run every backtest that the given series allow.

    The days before the first VaR are ignored. After it, `traffic_light` and `frtb_desk` count a day with NaN as an
    exception, and the other tests leave it out. `frtb_desk`, `pla` and the capital multipliers take the last 250 days;
    all else takes all days. `frtb_desk` sees one of its two confidences, so it can fail but not pass.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        es: Each day's ES, for the tests of ES.
        p_values: Each day's forecast probability of a P&L at or below the real one, for the tests of the distribution.
        actual_pnl: The P&L with the day's trading. `traffic_light` and `frtb_desk` then count its exceptions too.
        var_pnl: The VaR model's own P&L, for `pla`.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Result` for each test, by name. The last is `overall`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = ([-3] + [0.5] * 24) * 10  # ten exceptions in 250 days
    >>> results = backtest(pnl, var=[2] * 250, confidence=0.99)
    >>> results["traffic_light"].result, results["kupiec"].result
    ('red', 'fail')
    """
    sample = one_sample(confidence, pnl, var, es, p_values, scenarios, rank_offset)
    if sample.days == 0:
        optional = {"es": es, "p_values": p_values, "var_pnl": var_pnl}
        blank: dict[str, Any] = {name: [np.nan] for name, values in optional.items() if values is not None}
        return backtest([np.nan], [np.nan], confidence, significance=significance, **blank)
    _, actual, model = series(pnl=pnl, actual_pnl=actual_pnl, var_pnl=var_pnl)
    due, unknown = np.logical_or.accumulate(~np.isnan(sample.var), axis=1), np.full(sample.pnl.shape, np.nan)
    levels = sample.var[None], sample.es[None]
    record = Record((confidence,), sample.pnl, actual[None], unknown, np.zeros(1, int), due, *levels, unknown, unknown)
    (columns,) = daily_tests(record, sample.days, 1, significance)
    results = _daily_results({name: values.item() for name, values in columns.items()}, confidence)
    if var_pnl is not None:
        results.append(pla(pnl, model))

    given = {"var": var, "es": es, "uniform": p_values}
    for name, test in periodic_tests(sample, np.array([sample.scenarios]), significance).items():
        if name not in KINDS or given[KINDS[name].need] is not None:
            days, exceptions, statistic, p_value = (values.item() for values in test)
            count, word = None if np.isnan(exceptions) else int(exceptions), WORDS[decide(p_value, significance)]
            results.append(Result(name, int(days), figure(statistic), figure(p_value), word, count, confidence))
    return {result.test: result for result in results}


def _daily_results(row: dict[str, Any], confidence: float) -> list[Result]:
    days, count = row["traffic_light_days"], row["traffic_light_exceptions"]
    results: list[Result] = [
        TrafficLight(
            "traffic_light",
            days,
            float(count),
            figure(row["traffic_light_p_value"]),
            WORDS[row["traffic_light"]],
            count,
            confidence,
            count / days if days else None,
            figure(row["plus_factor"]),
            figure(row["multiplier"]),
        )
    ]
    for test in COVERAGE_TESTS:
        statistic, p_value = figure(row.get(f"{test}_statistic", row["exceptions"])), figure(row[f"{test}_p_value"])
        results.append(Result(test, row["days"], statistic, p_value, WORDS[row[test]], row["exceptions"], confidence))
    if row["frtb_desk"] != NOT_TESTED:
        days, count = row["frtb_days"], row["frtb_exceptions"]
        results.append(Result("frtb_desk", days, float(count), None, WORDS[row["frtb_desk"]], count, confidence))
    return results
