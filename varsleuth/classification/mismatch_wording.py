"""What the check of another engine's export tells the reader: the finding, and the setting that fixes it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from varsleuth.classification.mismatch_readings import Reading

SOUND = "sound"
UNPROVEN = "unproven"
MISMATCHED = "mismatched"

FITS = "The vectors follow the clean P&L as they are read, and no other sign, date, unit or horizon fits better."
CONFIRMED = "[vectors] confirmed says that the export is read rightly."
TOO_FEW_DAYS = "Too few days have both P&L and later vectors to tell whether the export is read rightly."
NO_DAY_HELD = "No vector holds a recent day's move, so the sign, dates and horizon cannot be checked against the P&L."
NOTHING_FITS = "No reading of the export clearly fits the clean P&L. The model may be poor, or the files unrelated."
TOO_LARGE = "The vectors follow the clean P&L, but are more than twice its size. Check their units and horizon."
_NAMES_SHOWN = 3


@dataclass(frozen=True)
class Stated:
    """Some files, and what the settings already say of them. Advice builds on that."""

    name: str
    pattern: str | None = None
    loss_positive: bool = False
    scale: float = 1
    horizon: int = 1
    shift: Mapping[str, int] = field(default_factory=dict)
    sound_portfolio: str | None = None
    """One in the same file that fits as it is read, and that a new setting would spoil."""

    def set(self, keys: str) -> str:
        place = f'under [formats."{self.pattern}"]' if self.pattern else f"for {self.name}"
        if self.sound_portfolio:
            place += f' (but first export "{self.sound_portfolio}" and any other that fits to a separate file)'
        return f"set {keys} {place}"

    def flipped(self) -> str:
        return self.set(f'sign = "{"loss_negative" if self.loss_positive else "loss_positive"}"')

    def scaled(self, factor: float) -> str:
        return self.set(f"scale = {self.scale * factor:.10g}")

    def shifted(self, column: str, days: int) -> str:
        shifts = {**self.shift, column: self.shift.get(column, 0) + days}
        return self.set("shift = { " + ", ".join(f"{name} = {by}" for name, by in shifts.items()) + " }")


@dataclass(frozen=True)
class ExportFiles:
    vectors: Stated = field(default_factory=lambda: Stated("the vectors"))
    pnl: Stated = field(default_factory=lambda: Stated("the P&L"))
    official: Stated = field(default_factory=lambda: Stated("the official VaR"))
    scenarios: Stated | None = None
    """The file that dates the scenarios, if the vectors only number them."""


class Fit(NamedTuple):
    days: int
    correlation: float
    better_correlation: float


def other_reading(reading: Reading, fit: Fit, pnl: pd.Series, files: ExportFiles) -> str:
    """`pnl` is the portfolio's recent clean P&L by date."""
    findings, fixes = [], []
    if reading.shift == "scenario_date":
        findings.append("Each scenario seems to be dated by the start of its move, not by its end.")
        fixes.append((files.scenarios or files.vectors).shifted("scenario_date", 1))
    elif reading.shift == "as_of":
        findings.append("Each vector seems to be dated by the next day's run, not by the close of its positions.")
        fixes.append(files.vectors.shifted("as_of", -1))
    elif reading.shift:
        findings.append(
            f"The P&L seems to be dated one trading day too {'late' if reading.pnl_offset > 0 else 'early'}."
        )
        fixes.append(files.pnl.shifted("date", -reading.pnl_offset))
    advice = [f"To fix it, {fix}." for fix in fixes]
    if reading.shift == "as_of" and files.official.pattern:
        advice.append(f"If the official VaR is dated in the same way, also {files.official.shifted('as_of', -1)}.")
    if reading.sign < 0:
        findings.append("The vectors and the P&L have opposite signs.")
        advice.append(_which_sign(pnl, files))
    evidence = (
        f"Over {fit.days} days, the vectors' correlation with the clean P&L is {fit.correlation:.2f} as they are read, "
        f"and {fit.better_correlation:.2f} with that put right."
    )
    if fit.better_correlation < fit.correlation + 0.01:
        evidence += " That alone shows little, but the other portfolios' figures show more."
    return " ".join([*findings, evidence, *advice])


def _which_sign(pnl: pd.Series, files: ExportFiles) -> str:
    """The figures cannot tell which file is wrong, and turning the other would turn every exception into a profit."""
    day = pnl.abs().idxmax() if len(pnl) else None
    if day is None:
        test = "If the P&L is read with the right sign"
    else:
        outcome = "loss" if pnl[day] < 0 else "profit"
        test = f"The P&L of {day:%Y-%m-%d} is read as a {outcome} of {abs(pnl[day]):,.0f}. If it was a {outcome}"
    return f"{test}, {files.vectors.flipped()}. If not, {files.pnl.flipped()}."


def other_units(ratio: float, files: ExportFiles) -> str:
    """`ratio` is the size of the P&L over that of the vectors."""
    if ratio > 1:
        return _in_other_units("The clean P&L is", "the vectors", ratio, files.vectors, files.pnl)
    return _in_other_units("The vectors are", "the clean P&L", 1 / ratio, files.pnl, files.vectors)


def _in_other_units(larger_is: str, smaller: str, ratio: float, small: Stated, large: Stated) -> str:
    unit = 1000 ** max(1, round(math.log(ratio, 1000)))
    finding = f"{larger_is} about {float(f'{ratio:.2g}'):,.0f} times the size of {smaller}."
    if large.scale >= unit:
        return f"{finding} If the scale that is set for {large.name} is a mistake, {large.scaled(1 / unit)}."
    words = {1000: "thousands", 1000**2: "millions"}.get(unit, "billions")
    advice = f"If the amounts of {smaller} are in {words}, {small.scaled(unit)}."
    if ratio < 300:
        advice += f" If those of {large.name} are in cents, {large.scaled(0.01)}; if in another currency, set currency."
    return f"{finding} {advice}"


def overlapping(days: int, files: ExportFiles) -> str:
    scale = files.vectors.scale * math.sqrt(days)
    return (
        f"The scenarios seem to be overlapping moves of {days} days, so their VaR is not a one-day VaR. Export one-day "
        f"moves if you can, since only those give verdicts. For VaR and backtests alone, "
        f"{files.vectors.set(f'horizon = {days}')}; if the engine has already divided by the root of {days}, "
        f"also set scale = {scale:.5g} there."
    )


def root_ten(ratio: float, files: ExportFiles) -> str:
    fix = files.vectors.set(f"scale = {files.vectors.scale / math.sqrt(10):.5g}")
    return (
        f"The vectors follow the clean P&L day by day, but are {ratio:.1f} times its size, as if scaled to ten days by "
        f"the root of 10. If so, {fix}."
    )


def official_gap(ratio: float, files: ExportFiles) -> str:
    """`ratio` is the official VaR over the vector's own."""
    if ratio >= 30:
        return _in_other_units("The official VaR is", "the vectors' own VaR", ratio, files.vectors, files.official)
    if ratio <= 1 / 30:
        return _in_other_units("The vectors' own VaR is", "the official VaR", 1 / ratio, files.official, files.vectors)
    if ratio > 1:
        return (
            f"The official VaR is {ratio:.1f} times the vectors' own. "
            f"If it is a ten-day figure, {files.official.set('horizon = 10')}."
        )
    if files.official.horizon > 1:
        fix = f"If it is a one-day figure, {files.official.set('horizon = 1')}."
    else:
        fix = f"If they are ten-day moves, {files.vectors.set('horizon = 10')}."
    return f"The vectors' own VaR is {1 / ratio:.1f} times the official one. {fix}"


def official_date(days_late: int, vectors_lag: bool, files: ExportFiles) -> str:
    """`vectors_lag` says that they end before their close, as they do if they are dated by the next day's run."""
    if days_late > 0:
        return (
            "The official VaR follows the vector of the close before, so it seems to be dated by the day that it tests "
            f"or by its run. To fix it, {files.official.shifted('as_of', -1)}."
        )
    finding, fix = "The official VaR follows the vector of the next close.", files.official.shifted("as_of", 1)
    if not vectors_lag:
        return f"{finding} To fix it, {fix}."
    of_vectors = files.vectors.shifted("as_of", -1)
    return f"{finding} If the vectors are dated by the next day's run, {of_vectors}. If not, {fix}."


def inherited(portfolio: str) -> str:
    return f'It holds "{portfolio}", whose export does not fit together.'


def mismatch_warnings(checks: pd.DataFrame) -> list[str]:
    """A paragraph for each kind of mismatch in one close's rows of `engine_checks`; none if there is no mismatch."""
    found = checks[(checks["status"] == MISMATCHED) & (checks["reading"] != "child")]
    if found.empty:
        return []
    # Portfolios of one export have the same advice, but each has its own figures before it.
    advice = found["detail"].map(lambda detail: "".join(re.findall(r"set \w+ = .*?(?:\"\]|for the \w+)", detail)))
    warnings = []
    for _, rows in found.sort_values(["since", "portfolio"]).groupby([found["reading"], advice], sort=False):
        first, names = rows.iloc[0], [f'"{name}"' for name in sorted(rows["portfolio"])]
        listed = ", ".join(names[:_NAMES_SHOWN])
        if len(names) > _NAMES_SHOWN:
            listed += f" and {len(names) - _NAMES_SHOWN:,} more"
        example = f'For "{first["portfolio"]}": ' if len(names) > 1 else ""
        warnings.append(
            f"The engine's files do not fit together for {listed} (first found on {first['since']:%Y-%m-%d}). "
            f"Do not rely on the exceptions or backtests there or in the portfolios above; inferred verdicts are "
            f"withheld. {example}{first['detail']}"
        )
    return warnings
