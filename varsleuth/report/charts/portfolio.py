"""The charts of a portfolio's page."""

from collections.abc import Mapping, Sequence

import numpy as np

from varsleuth.core.arrays import FloatArray
from varsleuth.report.breaches import Breach
from varsleuth.report.charts.chart import (
    INK,
    MONEY,
    ON_ACTUAL,
    PALE,
    SHARE,
    SOFT,
    VERDICTS,
    Chart,
    axis,
    bars,
    guide,
    line,
    names_axis,
    values,
)
from varsleuth.report.narrative import verdict_name
from varsleuth.report.rows import Row
from varsleuth.report.wording import iso, level

BINS = 20
CDF_STEPS = 100


def pnl_against_var(
    dates: list[str],
    pnl: FloatArray,
    var: Mapping[float, FloatArray],
    main_level: float,
    breaches: Sequence[Breach],
    on_actual: Sequence[Row],
    currency: str,
) -> Chart:
    """`var` holds, for each level, the VaR that each date's P&L was tested against."""
    traces = [{"type": "bar", "name": "Clean P&L", "y": values(pnl), "marker": {"color": PALE, "line": {"width": 0}}}]
    for confidence, series in var.items():
        style = (
            {"color": INK, "width": 1.6} if confidence == main_level else {"color": SOFT, "width": 0.8, "dash": "dot"}
        )
        traces.append({"name": f"{level(confidence)} VaR", "mode": "lines", "y": values(-series), "line": style})
    for verdict, marker in VERDICTS.items():
        if marked := [breach.top for breach in breaches if breach.top["verdict"] == verdict]:
            sizes = [9 if row["confidence"] >= main_level else 5 for row in marked]
            traces.append(
                {
                    "name": verdict_name(verdict) if verdict else "No verdict",
                    "mode": "markers",
                    "x": [iso(row["date"]) for row in marked],
                    "y": values([row["clean_pnl"] for row in marked]),
                    "text": [level(row["confidence"]) for row in marked],
                    "hovertemplate": "at %{text}",
                    "marker": {**marker, "size": sizes, "opacity": 1, "line": {"width": 0 if verdict else 1.5}},
                }
            )
    if alone := [row for row in on_actual if not row["on_clean"]]:
        traces.append(
            {
                "name": "Actual P&L alone",
                "mode": "markers",
                "x": [iso(row["date"]) for row in alone],
                "y": values([row["actual_pnl"] for row in alone]),
                "marker": {**ON_ACTUAL, "size": 10},
            }
        )
    lower = f" Small marks broke only a level below {level(main_level)}." if min(var) < main_level else ""
    layout = {
        "xaxis": {"type": "date", "showgrid": False, "hoverformat": "%Y-%m-%d"},
        "yaxis": axis(currency, **MONEY),
        "hovermode": "x unified",
        "hoverdistance": 1,
        "bargap": 0.1,
    }
    note = f"Each day's P&L against the historical VaR made the evening before.{lower}"
    return Chart("pnl", "P&L against VaR", note, traces, layout, 320, dates)


def p_value_histogram(p_values: FloatArray) -> Chart:
    # Bins are closed above, as an exception is a p-value at or below alpha.
    counts = np.bincount(np.ceil(np.round(p_values * BINS, 9)).clip(1, BINS).astype(int) - 1, minlength=BINS)
    trace = {
        "type": "bar",
        "x0": 0.5 / BINS,
        "dx": 1 / BINS,
        "y": counts.tolist(),
        "marker": {"color": PALE},
        "hovertemplate": "%{y} days<extra></extra>",
    }
    even = len(p_values) / BINS
    layout = {
        "xaxis": axis("Clean p-value", range=[0, 1], showgrid=False),
        "yaxis": axis("Days"),
        "shapes": [guide(0, even, 1, even)],
        "bargap": 0.06,
    }
    note = "A sound model fills the bins evenly. Tall end bins mean that it understates risk."
    return Chart("histogram", "Histogram of p-values", note, [trace], layout)


def p_value_distribution(series: Mapping[str, FloatArray]) -> Chart:
    grid = np.arange(CDF_STEPS + 1) / CDF_STEPS + 1e-12
    traces = [
        line(
            name, number, x0=0, dx=1 / CDF_STEPS, y=values((np.sort(sample).searchsorted(grid) / len(sample)).round(3))
        )
        for number, (name, sample) in enumerate(series.items())
        if len(sample)
    ]
    layout = {
        "xaxis": axis("p-value", range=[0, 1]),
        "yaxis": axis("Share of days", range=[0, 1.02], **SHARE),
        "shapes": [guide(0, 0, 1, 1)],
        "hovermode": "x unified",
    }
    note = "A sound model follows the diagonal. Above it at the left, it understates losses."
    return Chart("cdf", "Cumulative distribution of p-values", note, traces, layout)


def components(names: Sequence[str], var: FloatArray, es: FloatArray, confidence: float, currency: str) -> Chart:
    layout = {"xaxis": axis(currency, **MONEY), "yaxis": names_axis(names), "bargap": 0.3}
    note = "The parts add up to the total. A negative part is a hedge."
    title = f"Components of the {level(confidence)} VaR and ES"
    traces = [bars("VaR", var, PALE), bars("ES", es, INK)]
    return Chart("components", title, note, traces, layout, 90 + 26 * len(names))
