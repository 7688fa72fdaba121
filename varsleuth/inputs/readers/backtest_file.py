"""Anyone's file of P&L and VaR, in which a row's VaR is the one for that row's P&L."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import place
from varsleuth.inputs.readers.backtest_series import read_series
from varsleuth.inputs.sheets.reading import Source

Sign = Literal["positive", "negative"]

_PLAUSIBLE = (0.2, 30)
"""The median VaR over the root mean square P&L. Outside it, the two are probably in different units."""
_LONGEST_CLOSURE = 7


@dataclass(frozen=True, eq=False)
class BacktestFile:
    frame: pd.DataFrame
    """By ascending date, from the first VaR to the last P&L, with VaR and ES positive for a loss.

    `date`, `pnl`, `var` and `line`; and those of `es`, `pv`, `actual_pnl` and `var_pnl` that hold something.
    """
    sign: Sign
    """How the file writes the VaR of a loss."""
    notes: list[str]
    """What was left out, assumed or doubted."""


def read_backtest_file(
    path: str | Path, confidence: float, formats: FormatSettings | None = None, sign: Sign | None = None
) -> BacktestFile:
    """Read and check the file. `sign` is needed only if its VaR has both signs."""
    source, rows, headers = read_series(path, confidence, formats)
    sheet = source.reading(rows)
    frame = sheet.frame.dropna(axis=1, how="all").sort_values("date", kind="stable") if len(sheet.frame) else None
    if frame is None or not {"pnl", "var"} <= set(frame) or frame[["pnl", "var"]].dropna().empty:
        raise source.stop("no row has both a P&L and a VaR.")

    signs = {name: _sign(source, frame, name, headers[name], sign) for name in ("var", "es") if name in frame}
    source.raise_problems()
    frame = frame.assign(**{name: 0.0 - frame[name] for name in signs if signs[name] == "negative"})
    if "es" in frame:
        mend = "ES is smaller than VaR, which cannot be at one confidence. Check both columns, or remove this one."
        _refuse(source, frame, frame["es"] < frame["var"] - 1e-9 * frame["var"].abs(), headers["es"], mend)
    if "pv" in frame:
        _refuse(source, frame, (frame["pv"] < 0) | (frame["pv"] > 1), headers["pv"], "a p-value must be from 0 to 1.")
    source.raise_problems()

    notes = [
        f"{place(source.name, None if pd.isna(issue.line) else issue.line)}: {issue.detail}"
        for issue in sheet.issues.itertuples()
    ]
    frame, doubts = _trimmed(frame.reset_index(drop=True))
    notes += [f"{place(source.name, line)}: {doubt}" for line, doubt in [*doubts, *_doubts(frame)]]
    return BacktestFile(frame, signs["var"], notes)


def _refuse(source: Source, frame: pd.DataFrame, wrong: pd.Series, header: str, message: str) -> None:
    source.refuse_each(((line, message) for line in frame["line"][wrong]), int(wrong.sum()), header)


def _sign(source: Source, frame: pd.DataFrame, name: str, header: str, given: Sign | None) -> Sign:
    positive, negative = frame[name] > 0, frame[name] < 0
    usual: Sign = "negative" if negative.sum() > positive.sum() else "positive"
    if given is None:
        message = (
            f"most rows are {usual}, and this one is not. Correct it, or if it truly forecasts a gain, "
            f"give --var-sign {usual}."
        )
        _refuse(source, frame, positive if usual == "negative" else negative, header, message)
    elif name == "var" and given != usual:
        source.refuse(f"--var-sign is {given}, but most rows are {usual}.", column=header)
    return usual


def _trimmed(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[tuple[int | None, str]]]:
    first, last = frame["var"].first_valid_index(), frame["pnl"].last_valid_index()
    notes: list[tuple[int | None, str]] = []
    if first > 0:
        notes.append((frame["line"][first], f"the first VaR is here. Earlier days left out: {first:,}."))
    if (later := len(frame) - 1 - last) > 0:
        notes.append((frame["line"][last], f"the last P&L is here. Later days left out: {later:,}."))
    return frame.loc[first:last].reset_index(drop=True), notes


def _doubts(frame: pd.DataFrame) -> list[tuple[int | None, str]]:
    doubts: list[tuple[int | None, str]] = []

    def doubt(rows: pd.Series, what: str, consequence: str) -> None:
        if rows.any():
            doubts.append((frame["line"][rows].iloc[0], f"{what} (rows like it: {rows.sum():,}). {consequence}"))

    pnl, var = frame["pnl"], frame["var"]
    counted = "traffic_light and frtb_desk count such a day as an exception; the other tests leave it out."
    doubt(pnl.isna() | var.isna(), "no P&L or no VaR", counted)
    doubt((pnl == 0) & (var == 0), "P&L and VaR are both zero", "Only traffic_light and frtb_desk count such a day.")
    gaps = frame["date"].diff().dt.days > _LONGEST_CLOSURE
    doubt(gaps, "more than a week since the day before", "Days without a row are not counted.")
    if "es" in frame:
        doubt(var.notna() & ~(frame["es"] > 0), "no ES above zero", "The ES tests leave such a day out.")
    if (size := np.sqrt((pnl**2).mean())) and not _PLAUSIBLE[0] < (ratio := var.median() / size) < _PLAUSIBLE[1]:
        doubts.append((None, f"VaR is {ratio:.3g} times the usual size of P&L. Are both for one day, in one unit?"))
    if (pnl.dropna() >= 0).all() and len(pnl) >= 30:
        doubts.append((None, "no P&L is negative. If the file gives losses as positive, give --sign loss_positive."))
    return doubts
