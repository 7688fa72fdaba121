"""The charts of a case file."""

import numpy as np

from varsleuth.report.cases import Case
from varsleuth.report.charts.chart import (
    INK,
    MONEY,
    PALE,
    SERIES,
    SHARE,
    SKY,
    SOFT,
    VERDICTS,
    Chart,
    Spec,
    axis,
    bars,
    guide,
    label,
    line,
    names_axis,
    values,
)
from varsleuth.report.rows import Row
from varsleuth.report.wording import count, level, p_value

BINS = 40
BARS = 8


def scenario_distribution(case: Case) -> Chart:
    top = case.top
    marks: list[tuple[str, float, Spec]] = [
        ("Clean P&L", top["clean_pnl"], {"color": VERDICTS[top["verdict"]]["color"], "width": 3}),
        (f"{level(top['confidence'])} VaR", -top["var"], {"color": INK, "width": 1.5}),
    ]
    own = {"color": INK, "width": 2, "dash": "dot"}
    if case.pnl["var_pnl"] is not None:
        marks.append(("Model's own P&L", case.pnl["var_pnl"], own))
    elif case.estimate:
        marks.append(("Model's P&L, estimated", case.estimate["var_pnl"], own))
    counts, edges = np.histogram(case.scenarios, BINS)
    traces: list[Spec] = [
        {
            "type": "bar",
            "x": values((edges[:-1] + edges[1:]) / 2),
            "y": counts.tolist(),
            "marker": {"color": PALE},
            "showlegend": False,
            "hovertemplate": "%{y} scenarios<extra></extra>",
        },
        *(
            {
                "name": name,
                "mode": "lines",
                "x": [x, x],
                "y": [0, int(counts.max())],
                "line": style,
                "hoverinfo": "x+name",
            }
            for name, x, style in marks
        ),
    ]
    ends = [float(edges[0]), float(edges[-1]), *(x for _, x, _ in marks)]
    margin = 0.04 * (max(ends) - min(ends))
    across = axis(case.currency, range=[min(ends) - margin, max(ends) + margin], showgrid=False, **MONEY)
    layout = {"xaxis": across, "yaxis": axis("Scenarios"), "bargap": 0.05}
    note = f"The {count(len(case.scenarios), 'scenario')} that the model held on the evening before."
    return Chart("scenarios", "The day among its scenarios", note, traces, layout)


def forward_p_values(case: Case) -> Chart:
    known = {row["k"]: row["pv"] for row in case.forward}
    steps = range(1, case.forward_days + 1)
    points = {"Clean": case.p_values["clean_pv"], "Model's": case.p_values["var_pv"]}
    points = {name: pv for name, pv in points.items() if pv is not None} | {f"k = {k}": known.get(k) for k in steps}
    absent = "pending" if case.as_of < case.p_values["forward_due"] else "missing"
    alpha = 1 - case.top["confidence"]
    trace = {
        "type": "bar",
        "x": list(points),
        "y": [pv or 0 for pv in points.values()],
        "text": [absent if pv is None else p_value(pv).replace("<", "&lt;") for pv in points.values()],
        "textposition": "outside",
        "constraintext": "none",
        "marker": {"color": [PALE if name.startswith("k") else INK for name in points]},
        "hoverinfo": "skip",
    }
    highest = max(2 * alpha, *(pv or 0 for pv in points.values()))
    layout = {
        "xaxis": {"type": "category", "showline": True},
        "yaxis": axis("p-value", range=[0, 1.18 * highest]),
        "shapes": [guide(0, alpha, 1, alpha, xref="paper")],
        "bargap": 0.45,
    }
    note = f"The day's move, ranked in each later vector. Up to {alpha:.10g} points to the market."
    return Chart("forward", "Forward p-values", note, [trace], layout)


def attribution(case: Case, fit: Row) -> list[Chart]:
    """The Lasso path; and the variance bars beside the day's own split, in one order."""
    names = [case.component_name(name) for name in fit["components"]]
    shown = _shown(fit["pnl"])
    rest = np.setdiff1d(np.arange(len(names)), shown)
    rows = [f"{place + 1}. {names[place]}" for place in shown] + [f"{len(rest):,} others"] * bool(len(rest))
    variance, pnl = (
        [*fit[name][shown], *[fit[name][rest].sum()] * bool(len(rest))] for name in ("variance_explained", "pnl")
    )
    height = max(230, 70 + 24 * len(rows))
    split = Chart(
        "split",
        "Variance explained, and the day's own split",
        f"In the Lasso's order over {count(fit['days'], 'day')}. Each adds its variance to those above.",
        [
            bars("Variance", variance, SKY),
            bars("P&L on the day", pnl, [SOFT if x < 0 else PALE for x in pnl], xaxis="x2"),
        ],
        {
            "xaxis": axis("Variance explained", domain=[0, 0.38], nticks=4, rangemode="tozero", **SHARE),
            "xaxis2": axis(f"P&amp;L on the day, {case.currency}", domain=[0.46, 1], nticks=4, tickangle=0, **MONEY),
            "yaxis": names_axis(rows),
            "showlegend": False,
            "bargap": 0.35,
        },
        height,
    )
    penalties = fit["penalties"]
    if len(penalties) < 2:
        return [split]
    paths = fit["coefficients"].reshape(-1, len(penalties))[: len(SERIES)]
    shares = values(penalties / penalties[0])
    path = Chart(
        "lasso",
        "Lasso path",
        "The last coefficient to vanish marks the main driver."
        + (f" The first {len(paths)} are drawn." if len(paths) < len(names) else ""),
        [line(label(names[place]), place, x=shares, y=values(row)) for place, row in enumerate(paths)],
        {
            "xaxis": axis("Penalty, as a share of the largest", **SHARE),
            "yaxis": axis("Coefficient"),
            "legend": {
                "orientation": "v",
                "x": 1,
                "xanchor": "right",
                "y": 1,
                "yanchor": "top",
                "bgcolor": "#ffffffcc",
            },
            "showlegend": True,
        },
        height,
    )
    return [path, split]


def _shown(pnl: np.ndarray) -> np.ndarray:
    """The leading components, and the day's three largest losses wherever the Lasso ranks them."""
    if len(pnl) <= BARS + 1:
        return np.arange(len(pnl))
    worst = np.argsort(pnl, kind="stable")[:3]
    return np.union1d(np.arange(BARS), worst[pnl[worst] < 0])
