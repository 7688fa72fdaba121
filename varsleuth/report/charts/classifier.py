"""The charts of the evidence on the classifiers. Each takes rows of the table that it is named for."""

import pandas as pd

from varsleuth.report.cases import CLASSIFIERS
from varsleuth.report.charts.chart import INK, SERIES, SHARE, SOFT, VERDICTS, Chart, Spec, axis, guide, line, values
from varsleuth.report.narrative import verdict_name
from varsleuth.report.wording import iso, percent

HEIGHT = 340
JUDGES = [name for name in CLASSIFIERS if name != "rule"]
_UNIT = [-0.04, 1.04]
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x")
_SHADES = [[0, "#f3f5f8"], [1, "#56b4e9"]]


def _lines(frame: pd.DataFrame, x: str, y: str, **more: object) -> list[Spec]:
    """One line a classifier, in the same style on every chart."""
    traces = []
    for number, name in enumerate(JUDGES):
        if len(own := frame[frame["classifier"] == name]):
            across = [iso(day) for day in own[x]] if x == "as_of" else values(own[x])
            traces.append(line(CLASSIFIERS[name], number, x=across, y=values(own[y]), **more))
    return traces


def _square(x: str, y: str) -> Spec:
    return {
        "xaxis": axis(x, range=_UNIT, **SHARE),
        "yaxis": axis(y, range=_UNIT, **SHARE),
        "shapes": [guide(0, 0, 1, 1)],
        "showlegend": True,
    }


def roc(curves: pd.DataFrame) -> Chart:
    layout = _square("Market moves called model issues", "Model issues caught")
    note = "The nearer to the top left, the better. The diagonal is a coin toss."
    return Chart("roc", "ROC", note, _lines(curves, "x", "y"), layout, HEIGHT)


def calibration(curves: pd.DataFrame) -> Chart:
    traces = _lines(curves, "x", "y", mode="markers")
    counts = {CLASSIFIERS[name]: own["exceptions"] for name, own in curves.groupby("classifier")}
    for trace in traces:
        sizes = 4 + 16 * (counts[trace["name"]] / curves["exceptions"].max()) ** 0.5
        symbol = _SYMBOLS[SERIES.index(trace["line"]["color"])]
        trace["marker"] = {"size": values(sizes), "symbol": symbol, "color": trace["line"]["color"], "opacity": 0.8}
    layout = _square("Stated probability of a model issue", "Share that were") | {"legend": {"itemsizing": "constant"}}
    note = "On the diagonal, a probability can be taken at its word. Larger marks hold more."
    return Chart("calibration", "Calibration", note, traces, layout, HEIGHT)


def accuracy_over_time(scores: pd.DataFrame) -> Chart:
    traces = _lines(scores, "as_of", "accuracy", mode="lines+markers", marker={"size": 4})
    majority = scores.groupby("as_of")["majority_accuracy"].max()
    style = {"color": SOFT, "width": 1}
    traces.append(
        {"name": "Majority", "mode": "lines", "x": list(map(iso, majority.index)), "y": values(majority), "line": style}
    )
    layout = {"xaxis": {"type": "date", "hoverformat": "%Y-%m-%d"}, "yaxis": axis("Right verdicts", **SHARE)}
    note = "At each retraining, over the year before. Majority always gives the commoner verdict."
    return Chart("accuracy", "Accuracy over time", note, traces, layout | {"hovermode": "x unified"}, HEIGHT)


def tuning_grid(grid: pd.DataFrame, simulated: bool) -> Chart:
    name = grid["classifier"].iloc[0]
    across, down = ("gamma", "c") if name == "svm" else ("neighbours", "weighting")
    table = grid.pivot(index=down, columns=across, values="accuracy")
    chosen = grid[grid["chosen"]].iloc[0]
    x, y = table.columns.get_loc(chosen[across]), table.index.get_loc(chosen[down])

    def ticks(title: str, labels: pd.Index) -> Spec:
        text = [item if isinstance(item, str) else f"{item:.3g}" if item < 100 else f"{item:,.0f}" for item in labels]
        return axis(title, tickvals=list(range(len(text))), ticktext=text, showgrid=False, zeroline=False)

    trace = {
        "type": "heatmap",
        "z": [values(row) for row in table.to_numpy()],
        "colorscale": _SHADES,
        "showscale": False,
        "texttemplate": "%{z:.1%}",
        "textfont": {"color": INK, "size": 12},
        "xgap": 2,
        "ygap": 2,
        "hoverinfo": "skip",
    }
    frame = {"type": "rect", "x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5, "line": {"color": INK}}
    layout = {
        "xaxis": ticks("γ" if name == "svm" else "Neighbours", table.columns),
        "yaxis": ticks("C" if name == "svm" else "Weighting", table.index),
        "shapes": [frame],
    }
    sample = ", with simulated portfolios" if simulated else ""
    note = f"Accuracy in cross-validation on {iso(chosen['as_of'])}{sample}. The framed cell was chosen."
    return Chart(f"grid-{name}", f"{CLASSIFIERS[name]}: choice of parameters", note, [trace], layout, 230)


def _by_verdict(frame: pd.DataFrame, x: str, y: str, mode: str, size: int) -> list[Spec]:
    return [
        {
            "name": verdict_name(verdict),
            "mode": mode,
            "x": values(own[x]),
            "y": values(own[y]),
            "marker": {**VERDICTS[verdict], "size": size},
            "line": {"color": VERDICTS[verdict]["color"]},
        }
        for verdict, own in frame.groupby("verdict")
    ]


def mean_p_values(means: pd.DataFrame) -> Chart:
    steps = sorted(set(means["k"]))
    layout = {
        "xaxis": {"tickvals": steps, "ticktext": [f"k = {k}" if k else "Clean" for k in steps], "zeroline": False},
        "yaxis": axis("Mean p-value", rangemode="tozero"),
        "showlegend": True,
    }
    note = "A market move stays in the tail of later vectors. A model issue does not."
    traces = _by_verdict(means, "k", "pv", "lines+markers", 8)
    return Chart("means", "Mean forward p-values by verdict", note, traces, layout, HEIGHT)


def embedding(points: pd.DataFrame, perceptrons: pd.DataFrame) -> Chart:
    traces = [trace | {"opacity": 0.65, "hoverinfo": "name"} for trace in _by_verdict(points, "x", "y", "markers", 5)]
    layout: Spec = {"showlegend": True}
    for name in "xy":
        low, high = float(points[name].min()), float(points[name].max())
        margin = 0.04 * (high - low)
        layout[f"{name}axis"] = {"range": [low - margin, high + margin], "visible": False}
    note = f"{len(points):,} exceptions, mapped on {iso(points['as_of'].iloc[0])}."
    for fit in perceptrons.itertuples():
        if norm := fit.weight_x**2 + fit.weight_y**2:
            # From the line's point nearest to the origin, far enough both ways to leave the map.
            x, y = -fit.intercept * fit.weight_x / norm, -fit.intercept * fit.weight_y / norm
            reach = 3 * float(points[["x", "y"]].abs().to_numpy().max()) / norm**0.5
            dx, dy = -fit.weight_y * reach, fit.weight_x * reach
            layout["shapes"] = [guide(x - dx, y - dy, x + dx, y + dy)]
            note += f" The perceptron's line sorts {percent(fit.accuracy)} of them, in sample."
    return Chart("embedding", "t-SNE map", note, traces, layout, HEIGHT)
