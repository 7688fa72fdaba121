"""What the `credit` commands print."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from varsleuth.core.errors import did_you_mean
from varsleuth.credit import Comparison, CreditModel
from varsleuth.credit.health import LARGE_SHIFT, SIGNIFICANCE, shifts
from varsleuth.credit.models.kinds import ON_BINS_ALONE
from varsleuth.credit.predictors import is_flag
from varsleuth.credit.targets import EAD_FORMS, exposure_at_default
from varsleuth.inputs.readers.loan_samples import LoanSample


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and one line a step in a log."""
    console = Console(stderr=True, highlight=False)
    if not console.is_terminal:
        yield lambda step, share: print(f"{share:4.0%} {step}", file=sys.stderr, flush=True)
        return
    columns = TextColumn("{task.description:<32}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda step, share: bar.update(task, description=step, completed=share)


def as_json(found: Comparison, sample: LoanSample) -> dict[str, Any]:
    return {
        "target": found.model.target,
        "chosen": found.model.kind,
        "beats_mean": bool(found.scores.at[found.model.kind, "beats_mean"]),
        "verdict": found.verdict,
        "rows": found.rows,
        "tested": len(found.predictions),
        "clipped": found.clipped,
        "mean": found.mean,
        "in_time_order": found.in_time_order,
        "models": json.loads(_scores(found, sample).to_json(orient="index", double_precision=12)),
        "bins": json.loads(found.model.bins.table().to_json(orient="records", double_precision=12)),
    }


def print_comparison(found: Comparison, sample: LoanSample, show_bins: bool) -> None:
    model, scores = found.model, _scores(found, sample)
    flag = is_flag(sample.target.to_numpy())
    weighted = "weighted " if "weight" in sample.extras else ""
    figure = "default rate" if flag else f"mean of {model.target}"
    print(f"{found.rows:,} loans. The {weighted}{figure} is {found.mean:.4f}.")
    if found.clipped:
        raw = np.average(sample.target, weights=sample.extras.get("weight"))
        print(
            f"{found.clipped:,} values lay outside {model.lowest:g} to 1 and were clipped. Unclipped it is {raw:.4f}."
        )
    how = "each predicted from earlier ones" if found.in_time_order else "in four random folds"
    print(f"Tested on {len(found.predictions):,} loans, {how}.")

    formats = {"r2": ("R²", ".3f"), "rmse": ("RMSE", ".4f"), "bias": ("Bias", "+.4f"), "auc": ("AUC", ".3f")}
    formats |= {"p_value": ("p-value", ".4f"), "ead_ratio": ("EAD ratio", ".3f")}
    shown = {name: form for name, form in formats.items() if name in scores}
    table = _table(["Model"], [title for title, _ in shown.values()], ["Beats the mean"])
    for name, row in scores.iterrows():
        beats = "" if name == "mean" else "yes" if row["beats_mean"] else "no"
        cells = [_number(row[figure], form) for figure, (_, form) in shown.items()]
        table.add_row(f"{name}{' *' if name == model.kind else ''}", *cells, beats)
    _print(table)
    print(found.verdict)
    print("R² is the share of the mean's squared error that a model removes. Bias is prediction less outcome.")
    if "ead_ratio" in scores:
        print("The EAD ratio is the tested loans' predicted exposure at default over their true one, in money.")
    if weighted and "mixture" in scores.index:
        print("The mixture takes no weights. It is fitted without them, and scored with them.")
    if not found.in_time_order:
        print("Random folds flatter a model if losses change over the years. If the loans have dates, give --date.")
    if show_bins:
        _print_bins(model)


def bins_caveat(model: CreditModel) -> list[str]:
    """For a user who has set bins or asked to see them, if the model that was picked does not go by them."""
    if model.kind in ("mean", *ON_BINS_ALONE):
        return []
    return [
        f"The model picked, {model.kind}, does not score by the bins alone, so it need not keep to their cuts, special "
        "values or order. For one that does, give --pick woe_logit."
    ]


def surprises(model: CreditModel, predictors: pd.DataFrame) -> list[str]:
    """Warnings for predictors that look unlike those that the model was fitted on."""
    notes = []
    for name, kind in model.predictors.items():
        if kind == "text":
            known = {text for group in model.bins.bins_[name]["groups"] for text in group}
            unseen = predictors.loc[predictors[name].notna() & ~predictors[name].isin(known), name]
            if len(unseen):
                notes.append(
                    f'"{name}": {len(unseen):,} of {len(predictors):,} rows have a text that was rare or absent in '
                    f'training, such as "{unseen.iloc[0]}".{did_you_mean(unseen.iloc[0], sorted(known))}'
                )
        trained_on_missing = model.bins.bins_[name]["rows"][-1] > 0
        if (missing := predictors[name].isna().sum()) and not trained_on_missing:
            notes.append(
                f'"{name}": {missing:,} of {len(predictors):,} rows have no value. No training loan lacked one, so the '
                "model has not learnt what that means."
            )
    for name, (index, p_value) in shifts(model.bins, predictors).items():
        if index >= LARGE_SHIFT and p_value <= SIGNIFICANCE:
            notes.append(
                f'"{name}" is spread very differently from the training loans (stability index {index:.2f}). '
                "Is it in the same units?"
            )
    return notes


def _scores(found: Comparison, sample: LoanSample) -> pd.DataFrame:
    """With, for a target that was worked out from balances, how the models do in money."""
    form = found.model.target
    if form not in EAD_FORMS or "drawn" not in sample.extras:
        return found.scores
    tested = sample.extras.iloc[found.predictions.index]
    limit, drawn = tested["limit"].to_numpy(), tested["drawn"].to_numpy()
    true_total = tested["drawn_at_default"].clip(lower=0).sum()
    totals = found.predictions.apply(lambda column: exposure_at_default(limit, drawn, column.to_numpy(), form).sum())
    return found.scores.assign(ead_ratio=totals / true_total if true_total else np.nan)


def _print_bins(model: CreditModel) -> None:
    table = _table(["Predictor", "Bin"], ["Loans", "Mean", "Weight of evidence"])
    for name, bins in model.bins.table().groupby("predictor", sort=False):
        for number, row in enumerate(bins.itertuples()):
            cells = f"{row.rows:,}", _number(row.mean, ".4f"), _number(row.woe, "+.4f")
            table.add_row("" if number else str(name), row.bin, *cells)
    _print(table)


def _table(texts: list[str], numbers: list[str], last: list[str] | None = None) -> Table:
    columns = [*map(Column, texts), *(Column(title, justify="right") for title in numbers), *map(Column, last or [])]
    return Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)


def _number(value: float, form: str) -> str:
    return "" if pd.isna(value) else format(value, form.replace("+", "+z") if "+" in form else f"z{form}")


def _print(table: Table) -> None:
    Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else 140).print(table)
