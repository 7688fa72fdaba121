"""The charts of the credit page."""

import pandas as pd

from varsleuth.report import wording
from varsleuth.report.charts.chart import (
    BLUE,
    INK,
    MONEY,
    SHARE,
    SKY,
    Chart,
    axis,
    bars,
    guide,
    label,
    line,
    names_axis,
    values,
)

BINS_SHOWN = 12


def default_losses(losses: pd.DataFrame, var: float | None, confidence: float, currency: str) -> Chart:
    layout = {"xaxis": axis(f"Loss, {currency}", **MONEY), "yaxis": names_axis(list(losses["issuer"]))}
    note = "Each bar is one issuer defaulting alone."
    if var is not None:
        style = {"color": INK, "width": 1.5, "dash": "dash"}
        layout |= {"shapes": [guide(var, 0, var, 1, yref="paper", line=style)]}  # type: ignore[dict-item]
        note += f" The dashed line is tonight's {wording.level(confidence)} VaR."
    data = [bars("Loss", losses["loss"], BLUE)]
    return Chart("default-losses", "The costliest defaults", note, data, {**layout, "showlegend": False})


def distances(history: pd.DataFrame) -> Chart:
    data = [line(label(issuer), number, y=values(history[issuer])) for number, issuer in enumerate(history)]
    layout = {"xaxis": {"type": "date"}, "yaxis": axis("Standard deviations", rangemode="tozero"), "showlegend": True}
    note = "The issuers that are nearest now. At 0, the assets are expected just to cover the debt."
    return Chart("distances", "Distance to default", note, data, layout, x=[wording.iso(day) for day in history.index])


def bins(target: str, rows: pd.DataFrame, mean: float) -> Chart:
    """One predictor's bins, or the fullest of them."""
    filled = rows[rows["defaults"] > 0]
    shown = filled.nlargest(BINS_SHOWN, "defaults").sort_index()
    counts = shown["defaults"].tolist()
    data = [bars("Mean", shown["mean"], SKY, customdata=counts, hovertemplate="%{x} in %{customdata} defaults")]
    layout = {
        "xaxis": axis("Mean outcome", **SHARE),
        "yaxis": names_axis(list(shown["bin"])),
        "shapes": [guide(mean, 0, mean, 1, yref="paper")],
        "showlegend": False,
    }
    note = "The dotted line is the mean of all." + (
        f" The {BINS_SHOWN} fullest bins." if len(filled) > BINS_SHOWN else ""
    )
    return Chart(f"bins-{target}", f"By {rows['predictor'].iloc[0]}", note, data, layout, height=90 + 18 * len(shown))
