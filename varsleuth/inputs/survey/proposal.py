"""The settings for a folder of files, with what was assumed and what could not be told."""

import glob
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import pandas as pd

from varsleuth.book.settings.risk import MAX_LOOKBACK
from varsleuth.core.errors import BadInput
from varsleuth.inputs.engines.placing import PortfolioMap
from varsleuth.inputs.engines.wording import UNSURE
from varsleuth.inputs.kinds import KINDS
from varsleuth.inputs.survey.findings import Sample, best_calendar, sampled, trading_days_in
from varsleuth.inputs.survey.series import Series, files_in, patterns_for, series_in

DESCRIPTIONS = {
    "vectors": "scenario vectors",
    "pnl": "daily P&L",
    "official_var": "official VaR",
    "portfolios": "the portfolio of each trade or book",
    "scenarios": "the dates of numbered scenarios",
    "moves": "the engine's scenario moves",
    "positions": "positions",
    "trades": "trades",
    "instruments": "instruments",
    "prices": "prices",
    "splits": "splits",
    "option_quotes": "option quotes",
    "labels": "people's verdicts",
}
_OF_AN_ENGINE = ("vectors", "pnl", "official_var")
_NEED_VECTORS = ("pnl", "official_var", "portfolios", "scenarios", "moves")
_NAMED_ELSEWHERE = {"instruments": ("positions", "instruments"), "moves": ("vectors", "moves")}
_PRICE_FILES_READ = 12


@dataclass
class Proposal:
    """Sections are named as in `varsleuth.toml`. The one with no name is the top of the file."""

    sections: dict[str, dict[str, object]] = field(default_factory=lambda: {"": {}})
    formats: dict[str, dict[str, object]] = field(default_factory=dict)
    found: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def propose(folder: Path, book: Path) -> Proposal:
    """The settings with which a book at `book` reads the files in `folder`, or `BadInput` if they make no book."""
    if not folder.is_dir():
        raise BadInput(f"{folder}: no such folder.")
    folder, book, proposal = folder.resolve(), book.resolve(), Proposal()
    within = folder.relative_to(book) if folder.is_relative_to(book) else folder
    prefix = "" if folder == book else f"{glob.escape(within.as_posix())}/"
    files = files_in(folder)
    every = series_in(folder, files)
    chosen = _chosen(folder, every, proposal)
    kinds = {sample.series.kind for sample in chosen}
    if not kinds & {"vectors", "positions", "trades"}:
        seen = sorted({DESCRIPTIONS[series.kind] for series in every if series.kind in DESCRIPTIONS})
        raise BadInput(
            f"{folder}: no file here holds positions, trades or scenario vectors, so nothing was written. "
            + (f"It has only {', '.join(seen)}. " if seen else "")
            + "To see why a file is not understood: varsleuth read positions FILE, or varsleuth read vectors FILE."
        )
    for kind in (kind for kind in DESCRIPTIONS if kind in kinds):
        own = [sample.series for sample in chosen if sample.series.kind == kind]
        _name_files(proposal, kind, own, [prefix + pattern for pattern in patterns_for(own, files)])
    _pass_on_notes(proposal, chosen, prefix)
    _ask_for_missing_files(proposal, kinds, prefix)
    _choose_calendar(proposal, chosen)
    _choose_currency(proposal, _rows(chosen, *_OF_AN_ENGINE))
    if "vectors" in kinds:
        _describe_engine(proposal, chosen, kinds)
    if kinds & {"positions", "trades"}:
        _describe_holdings(proposal, kinds)
    return proposal


def _rows(samples: Sequence[Sample], *kinds: str) -> pd.DataFrame:
    frames = [sample.rows for sample in samples if sample.series.kind in kinds and len(sample.rows)]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _chosen(folder: Path, every: list[Series], proposal: Proposal) -> list[Sample]:
    """The series that the book should read. Of two that give the same rows, the likelier export is taken."""
    of_ore = {PurePosixPath(series.pattern).parent for series in every if series.from_ore} - {PurePosixPath()}
    has_vectors = any(series.kind == "vectors" for series in every)
    only_ore = all(series.from_ore for series in every if series.kind == "vectors")
    chosen: list[Sample] = []
    for series in sorted(every, key=_precedence):
        rivals = [sample for sample in chosen if sample.series.kind == series.kind]
        beside_ore = not series.from_ore and any(rival.series.from_ore for rival in rivals)
        reason = None
        if series.kind != "portfolios" and not series.from_ore and PurePosixPath(series.pattern).parent in of_ore:
            reason = "not one of the reports of ORE that a book needs"
        elif series.kind not in DESCRIPTIONS:
            reason = "not recognised"
        elif series.kind in _NEED_VECTORS and not has_vectors:
            reason = f"it holds {DESCRIPTIONS[series.kind]}, but there are no vectors"
        elif rivals and (series.kind == "instruments" or (series.kind == "pnl" and only_ore and beside_ore)):
            reason = f"{rivals[0].series} gives the {DESCRIPTIONS[series.kind]} already"
        if reason is None:
            unread = series.kind == "prices" and len(rivals) >= _PRICE_FILES_READ
            sample = Sample(series) if unread else sampled(folder, series)
            twin = next((rival for rival in rivals if _overlap(sample, rival, _rows(chosen, "portfolios"))), None)
            if twin is None:
                chosen.append(sample)
                continue
            reason = f"{twin.series} has the same portfolios and days"
        proposal.left_out.append(f"{series}: {reason}.")
    return chosen


def _precedence(series: Series) -> tuple[object, ...]:
    stem = PurePosixPath(series.pattern).stem.lower()
    named_for_it = (series.kind or "").removeprefix("official_") in series.pattern.lower()
    return series.kind != "portfolios", not series.from_ore, not named_for_it, -len(series.names), len(stem), stem


def _overlap(one: Sample, other: Sample, mapping: pd.DataFrame) -> bool:
    if one.series.kind not in (*_OF_AN_ENGINE, "positions") or one.rows.empty or other.rows.empty:
        return False
    frames = [sample.rows.rename(columns={"as_of": "date"}) for sample in (one, other)]
    by_trade = ["trade" in frame for frame in frames]
    if len(mapping) and by_trade[0] != by_trade[1]:
        with suppress(BadInput):
            frames = [PortfolioMap(mapping).placed(frame) for frame in frames]
    key = ["portfolio", *(["trade"] if all(by_trade) else [])]
    key += ["confidence"] if one.series.kind == "official_var" else []
    spans = [frame.groupby(key)["date"].agg(["min", "max"]) for frame in frames]
    shared = spans[0].join(spans[1].add_suffix("_other"), how="inner")
    return bool(((shared["min"] <= shared["max_other"]) & (shared["min_other"] <= shared["max"])).any())


def _name_files(proposal: Proposal, kind: str, own: list[Series], patterns: list[str]) -> None:
    section, key = _NAMED_ELSEWHERE.get(kind) or (KINDS[kind].section, KINDS[kind].key)
    one_pattern = len(patterns) == 1 and key not in ("files", "moves", "quotes")
    proposal.sections.setdefault(section, {})[key] = patterns[0] if one_pattern else patterns
    count = sum(len(series.names) for series in own)
    whose = " from ORE" if all(series.from_ore for series in own) else ""
    shown = ", ".join(patterns[:3]) + (", ..." if len(patterns) > 3 else "")
    proposal.found.append(f"{shown}: {DESCRIPTIONS[kind]}{whose}" + (f", in {count:,} files." if count > 1 else "."))


def _pass_on_notes(proposal: Proposal, chosen: list[Sample], prefix: str) -> None:
    """What the readers said of single files, with their advice made to fit the whole series."""
    for sample in chosen:
        series = sample.series

        def for_series(text: str, series: Series = series) -> str:
            for name in (series.names[0], series.names[-1]):
                text = text.replace(f'[formats."{name}"]', f'[formats."{prefix}{series.pattern}"]')
            return text

        if sample.formats:
            proposal.formats[prefix + series.pattern] = sample.formats
        proposal.assumed += [f"{series.names[0]}: {for_series(note)}" for note in sample.notes]
        if sample.problem:
            proposal.unknown.append(for_series(sample.problem))


def _ask_for_missing_files(proposal: Proposal, kinds: set[str | None], prefix: str) -> None:
    if "vectors" in kinds and "pnl" not in kinds:
        proposal.sections["vectors"]["pnl"] = f"{prefix}pnl.csv"
        proposal.unknown.append(f"Where the daily P&L is. Save date, portfolio and clean_pnl as {prefix}pnl.csv.")
    if kinds & {"positions", "trades"} and "prices" not in kinds:
        proposal.sections.setdefault("prices", {})["files"] = [f"{prefix}prices/*.csv"]
        proposal.unknown.append(
            f'Where the prices are. Save them in {prefix}prices/, or replace [prices] files by yahoo = ["AAPL", ...].'
        )


def _choose_calendar(proposal: Proposal, chosen: list[Sample]) -> None:
    days = trading_days_in(chosen)
    code, misses = best_calendar(days) or ("XNYS", None)
    proposal.sections[""]["calendar"] = code
    if misses is None:
        proposal.unknown.append(f"The calendar, from so few days. It is set to {code}, New York's.")
    elif misses:
        proposal.unknown.append(
            f"The calendar. {code} fits best of the common ones and is set, but it differs from the files on "
            f"{misses:,} days between {days[0]:%Y-%m-%d} and {days[-1]:%Y-%m-%d}."
        )
    else:
        proposal.assumed.append(f"The calendar is {code}, which has exactly the {len(days):,} days that were compared.")


def _choose_currency(proposal: Proposal, rows: pd.DataFrame) -> None:
    counts = rows["currency"].value_counts() if "currency" in rows else pd.Series(dtype=int)
    stated = [currency for currency in counts.index if not currency.endswith(UNSURE) and currency.isupper()]
    proposal.sections[""]["currency"] = stated[0] if stated else "USD"
    if not stated:
        proposal.unknown.append("The book's currency. It is set to USD, and all amounts are taken to be in it.")
    elif len(stated) == 1:
        proposal.assumed.append(f"The currency is {stated[0]}, the only one that the exports name.")
    else:
        proposal.unknown.append(
            f"The book's currency. It is set to {stated[0]}, the commonest in the exports. To convert "
            f"{', '.join(stated[1:])}, [prices] must have the exchange rates."
        )


def _describe_engine(proposal: Proposal, chosen: list[Sample], kinds: set[str | None]) -> None:
    vectors, official, risk = _rows(chosen, "vectors"), _rows(chosen, "official_var"), {}
    if len(vectors) and not kinds & {"positions", "trades"}:
        part = [column for column in ("file", "as_of", "portfolio", "trade", "currency") if column in vectors]
        length = int(vectors.groupby(part, dropna=False).size().mode().iloc[-1])
        risk["lookback"] = min(max(length, 2), MAX_LOOKBACK)
        risk |= {"forward_days": 1} if length < 5 else {}
        proposal.assumed.append(f"The look-back is {risk['lookback']:,}: most vectors have {length:,} scenarios.")
    proposal.sections["risk"] = dict(risk)
    if len(official):
        levels = sorted(official["confidence"].unique().tolist())
        proposal.sections["risk"]["confidence"] = levels
        shown = " and ".join(f"{level * 100:g}%" for level in levels)
        proposal.assumed.append(f"VaR is tested at {shown}, the levels of the official figures.")
    if len(vectors) and vectors["scenario_date"].isna().any() and "scenarios" not in kinds:
        proposal.unknown.append(
            "The dates of the numbered scenarios. They are taken to have none, as in Monte Carlo. If they are "
            "historical, name a file of scenario and scenario_date in [vectors] scenarios."
        )
    engine = [sample.series for sample in chosen if sample.series.kind in ("vectors", "pnl")]
    if any(series.from_ore for series in engine) and "portfolios" not in kinds:
        proposal.unknown.append(
            'Which desk each of ORE\'s trades belongs to, so all are added into "All". To sort them, name a file of '
            "name and portfolio in [vectors] portfolios."
        )
    if all(series.from_ore for series in engine):
        proposal.assumed.append("In ORE's files, the clean P&L is HypotheticalCleanPnL and PLDate2 dates a scenario.")
    else:
        proposal.unknown.append(
            "The engine's conventions, where its files do not state them. Losses are taken to be negative, amounts to "
            "be in whole units, and each scenario to be one day's move, dated by its end. `varsleuth check` tests the "
            "vectors against the P&L, but cannot see a sign or unit that is wrong in both."
        )


def _describe_holdings(proposal: Proposal, kinds: set[str | None]) -> None:
    if "instruments" not in kinds:
        proposal.assumed.append("Each instrument is a share in the book's currency, priced by the factor of its name.")
    if "positions" in kinds:
        proposal.assumed.append("Each date's rows are all that a portfolio holds at that date's close.")
    if "trades" in kinds:
        proposal.assumed.append("Positions are built up from the trades.")
