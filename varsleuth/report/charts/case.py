"""The charts of a case file."""

import numpy as np

from varsleuth.core.arrays import FloatArray
from varsleuth.report.cases import Case
from varsleuth.report.charts.chart import (
    COMPONENTS,
    DASHES,
    INK,
    MONEY,
    PALE,
    SHARE,
    VERDICTS,
    Chart,
    Spec,
    axis,
    bars,
    guide,
    label,
    names_axis,
    values,
)
from varsleuth.report.drivers import Component, components, leading, others
from varsleuth.report.rows import Row
from varsleuth.report.wording import count, level, p_value, percent

BINS = 40
BARS = 8
PATHS = 6


def evidence(case: Case) -> list[Chart]:
    """The day among its scenarios; and its forward p-values, unless the model's own P&L makes them needless."""
    if case.scenarios is None or case.p_values is None:
        return []
    among = scenario_distribution(case, case.scenarios)
    return [among] if case.pnl["var_pnl"] is not None else [among, forward_p_values(case, case.p_values)]


def scenario_distribution(case: Case, scenarios: FloatArray) -> Chart:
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
    weights = None if case.weights is None else case.weights * len(scenarios)
    counts, edges = np.histogram(scenarios, BINS, weights=weights)
    traces: list[Spec] = [
        {
            "type": "bar",
            "x": values((edges[:-1] + edges[1:]) / 2),
            "y": counts.round(2).tolist(),
            "marker": {"color": PALE},
            "showlegend": False,
            "hovertemplate": "%{y} scenarios<extra></extra>",
        },
        *(
            {
                "name": name,
                "mode": "lines",
                "x": [x, x],
                "y": [0, float(counts.max())],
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
    note = f"The {count(len(scenarios), 'scenario')} that the model held on the evening before."
    if weights is not None:
        note += " Each counts by its weight."
    return Chart("scenarios", "The day among its scenarios", note, traces, layout)


def forward_p_values(case: Case, p_values: Row) -> Chart:
    known = {row["k"]: row["pv"] for row in case.forward}
    steps = range(1, case.forward_days + 1)
    points = {"Clean": p_values["clean_pv"]} | {f"k = {k}": known.get(k) for k in steps}
    absent = "pending" if case.as_of < p_values["forward_due"] else "missing"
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


def attribution(case: Case) -> dict[str, list[Chart]]:
    """By measure: the day's own split beside the shares of variance, and then the Lasso path."""
    found = {measure: components(case, measure) for measure in case.measures}
    colours = _colours(found)
    charts = {}
    for measure, parts in found.items():
        fit = case.attribution[measure]
        split = _split(parts, colours, fit["days"], case.currency)
        charts[measure] = (
            [split, _lasso_path(fit, parts, colours, split.height)] if len(fit["penalties"]) > 1 else [split]
        )
    return charts


def _colours(found: dict[str, list[Component]]) -> dict[str, str]:
    """One colour a component, on every chart of a case. With few components, also in the portfolio's other cases."""
    names = sorted({part.name for parts in found.values() for part in parts})
    if len(names) > len(COMPONENTS):
        on_a_path = [part.name for parts in found.values() for part in parts if part.lasso_rank <= PATHS]
        on_a_bar = [part.name for parts in found.values() for part in leading(parts, BARS)]
        names = list(dict.fromkeys([*on_a_path, *on_a_bar]))
    return dict(zip(names, COMPONENTS, strict=False))


def _split(parts: list[Component], colours: dict[str, str], days: int, currency: str) -> Chart:
    shown = leading(parts, BARS)
    marks = [part.mark for part in shown]
    if rest := [part for part in parts if part not in shown]:
        shown = [*shown, others(rest)]
    fills = [colours.get(part.name, PALE) for part in shown]
    shares = [np.nan if part.share is None else part.share for part in shown]
    layout = {
        "xaxis": axis(f"P&amp;L, {currency}", domain=[0, 0.52], nticks=4, tickangle=0, **MONEY),
        "xaxis2": axis("Share", domain=[0.6, 1], nticks=4, tickangle=0, rangemode="tozero", **SHARE),
        "yaxis": names_axis([part.name for part in shown], marks),
        "showlegend": False,
        "bargap": 0.35,
    }
    traces = [bars("P&L on the day", [part.pnl for part in shown], fills), bars("Share", shares, fills, xaxis="x2")]
    note = (
        f"Shares are covariances with the total over {count(days, 'day')}, and add up to 100%. A hedge's is negative."
    )
    return Chart(
        "split", "The day's P&L, and the share of variance", note, traces, layout, max(230, 70 + 24 * len(shown))
    )


def _lasso_path(fit: Row, parts: list[Component], colours: dict[str, str], height: int) -> Chart:
    penalties = fit["penalties"]
    paths = fit["coefficients"].reshape(-1, len(penalties))[:PATHS]
    ranked = sorted(parts, key=lambda part: part.lasso_rank)
    traces = [
        {
            "name": f"{part.lasso_rank}. {label(part.name)}: {percent(part.r_squared_added)}",
            "mode": "lines",
            "x": values(penalties / penalties[0]),
            "y": values(path),
            "line": {"color": colours.get(part.name, PALE), "dash": DASHES[part.lasso_rank - 1], "width": 1.8},
        }
        for part, path in zip(ranked, paths, strict=False)
    ]
    legend = {"orientation": "v", "x": 1, "xanchor": "right", "y": 1, "yanchor": "top", "bgcolor": "#ffffffcc"}
    layout = {
        "xaxis": axis("Penalty, as a share of the largest", **SHARE),
        "yaxis": axis("Coefficient"),
        "legend": legend,
        "showlegend": True,
    }
    note = "The first tracks the total best, but may be a hedge. Each has the R² that it adds."
    return Chart("lasso", "Lasso path", note, traces, layout, height)
