"""Finds the days on which one of a portfolio's trades or books has no row at all, so that a total would be partial.

On the day, a trade that has matured looks like one that was left out of a file. These are taken to be missing:

- a part that had a vector at the close before, and has no P&L, though others in its portfolio have;
- a part that has P&L and once had vectors, but had none at the close before;
- a book, on its first day without a row, unless its last vector was all zeros;
- a trade, likewise, until the export has shown that its trades end without such a vector;
- all the parts of one file, for `LOST_FILE_DAYS` days, if their portfolio had other files too.

Any other trade is taken to have ended, and is reported. Nothing here looks at a later day.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, IntArray
from varsleuth.inputs.engines.totals import labels, listing

LOST_FILE_DAYS = 5
_COLUMNS = ["date", "subject", "kind", "detail", "withholds"]
_NAMED = ("portfolio", "name", "label", "file")


class _Finding(NamedTuple):
    parts: np.ndarray
    """Those at fault, each on its day."""
    kind: str
    detail: str
    """With `{}` for their names."""
    withholds: str = ""


def absences(
    vectors: pd.DataFrame, pnl: pd.DataFrame, days: pd.DatetimeIndex, books: set[str], trades_end: bool
) -> pd.DataFrame:
    """Data issues, each with what it `withholds` from its subject on its date: `vector`, `pnl` or nothing.

    `vectors` and `pnl` have a row for each day and part. `books` are the names that stand for a book and not a trade.
    `trades_end` says that trades are known from the start to end without a last vector of zeros.
    """
    frames = (vectors, pnl.assign(flat=pnl["clean_pnl"] == 0))
    in_parts = [rows.loc[(rows["trade"] != "") | (rows["name"] != rows["portfolio"]), "portfolio"] for rows in frames]
    summed = {*in_parts[0].unique(), *in_parts[1].unique()}
    found = []
    if summed:
        rows = pd.concat([frame.assign(is_pnl=frame is not vectors) for frame in frames], join="inner")
        rows = rows[rows["portfolio"].isin(summed) & ~rows["total"] & rows["date"].isin(days)]
        parts, names = _numbered(rows.assign(label=labels(rows)), days, books)
        is_pnl = rows["is_pnl"].to_numpy()
        for faulty, kind, detail, withholds in _Parts(parts[~is_pnl], parts[is_pnl], trades_end).findings():
            named: dict[tuple[int, int], list[str]] = {}
            for day, portfolio, label in zip(faulty["day"], faulty["portfolio"], names[faulty["label"]], strict=True):
                named.setdefault((day, portfolio), []).append(label)
            for (day, portfolio), who in named.items():
                found.append((days[day], names[portfolio], kind, detail.format(listing(who)), withholds))
    return pd.DataFrame(found, columns=_COLUMNS)


def _numbered(rows: pd.DataFrame, days: pd.DatetimeIndex, books: set[str]) -> tuple[np.ndarray, pd.Index]:
    """The parts as a structured array, with a number for each day and each name; and the names."""
    codes, names = pd.factorize(pd.concat([rows[column] for column in _NAMED]))
    is_trade = (rows["trade"] != "").to_numpy()
    fields = dict(zip(_NAMED, np.split(codes, len(_NAMED)), strict=True))
    fields |= {"day": days.get_indexer(rows["date"]), "is_flat": rows["flat"].to_numpy(), "is_trade": is_trade}
    fields["is_book"] = ~is_trade & rows["name"].isin(books).to_numpy()
    return pd.DataFrame(fields).to_records(index=False), names


def _on_day(parts: np.ndarray, field: str) -> IntArray:
    """One number for each pair of a day and a name."""
    return (parts["day"].astype(np.int64) << 32) + parts[field]


def _among(parts: np.ndarray, others: np.ndarray, field: str = "portfolio") -> BoolArray:
    """Which parts share this field with one of the others on their day."""
    return np.isin(_on_day(parts, field), _on_day(others, field))


def _covered(parts: np.ndarray, others: np.ndarray) -> BoolArray:
    """Which parts have a row among the others on their day: their own, their book's, or their trades'."""
    by_book = _among(parts, others[~others["is_trade"]], "name")
    return _among(parts, others, "label") | by_book | (~parts["is_trade"] & _among(parts, others, "name"))


def _later(parts: np.ndarray) -> np.ndarray:
    later = parts.copy()
    later["day"] += 1
    return later


def _in_one_of_several_files(parts: np.ndarray) -> BoolArray:
    """Which parts' portfolios have more than one file on their day."""
    _, first, portfolio = np.unique(_on_day(parts, "portfolio"), return_index=True, return_inverse=True)
    return _among(parts, parts[parts["file"] != parts["file"][first][portfolio]])


@dataclass(frozen=True, eq=False)
class _Parts:
    vectors: np.ndarray
    pnl: np.ndarray
    trades_end: bool

    def findings(self) -> Iterator[_Finding]:
        eves = _later(self.vectors)
        yield from self._across(eves)
        yield from self._ended(self.vectors, "vector", self.vectors["is_flat"])
        # Where P&L and vectors have the same parts, the vectors have told already which P&L is due.
        yield from self._ended(self.pnl, "pnl", self.pnl["is_flat"] | _covered(self.pnl, eves))

    def _across(self, eves: np.ndarray) -> Iterator[_Finding]:
        """`eves` are the vectors, each on the day of the P&L that it foresees."""
        vectors, pnl = self.vectors, self.pnl
        has_pnl = _covered(eves, pnl)
        comparable = eves[has_pnl]
        unpaid = eves[~has_pnl & ~eves["is_flat"] & _among(eves, comparable)]
        detail = "No P&L for {}, which had a vector at the close before. So the day has no total."
        yield _Finding(unpaid, "missing", detail, "pnl")

        unforeseen = pnl[~pnl["is_flat"] & ~_covered(pnl, eves) & _among(pnl, eves)]
        first_vector = pd.Series(vectors["day"]).groupby(vectors["label"]).min()
        had_vector = first_vector.reindex(unforeseen["label"]).to_numpy() < unforeseen["day"]
        lapsed = unforeseen[had_vector]
        detail = "There is P&L for {}, but the vector of the close before lacked it. So the day is not tested."
        detail += " If that close has a VaR, it is partial: export it again."
        yield _Finding(lapsed, "missing", detail, "pnl")
        still = lapsed[~_covered(lapsed, vectors) & _among(lapsed, vectors)]
        yield _Finding(still, "missing", "There is P&L for {}, but no vector. So the portfolio has none.", "vector")

        unseen = unforeseen[~had_vector & _among(unforeseen, comparable)]
        unseen = unseen[np.argsort(unseen["day"], kind="stable")]
        detail = "There is P&L for {}, which no earlier vector has held. It counts, and is not listed again."
        yield _Finding(unseen[np.unique(unseen["label"], return_index=True)[1]], "pnl_without_vector", detail)

    def _ended(self, parts: np.ndarray, what: str, excused: BoolArray) -> Iterator[_Finding]:
        due = _later(parts)
        gone = ~_covered(due, parts)
        with_file = ~_among(due, due[~gone], "file") & _in_one_of_several_files(due)
        gone &= ~excused
        word = "vector" if what == "vector" else "P&L"
        missing = f"No {word} for {{}}, so the portfolio has none. If that has ended, a last row of zeros says so."

        alone, expected, ended = gone & ~with_file, due["is_book"], []
        if what == "vector":
            expected = expected | ~self._endings_known(due[alone & ~due["is_book"]], due["day"])
            ended.append(due[alone & ~expected])
        for lost_at_first, days in ((due[gone & with_file], LOST_FILE_DAYS), (due[alone & expected], 1)):
            lost = lost_at_first
            for waited in range(days if len(lost) else 0):
                yield _Finding(lost[_among(lost, parts)], "missing", missing, what)
                if what == "vector" and waited:
                    unpaid = lost[~_covered(lost, self.pnl) & _among(lost, self.pnl)]
                    yield _Finding(unpaid, "missing", "No P&L for {}, and no vector. So the day has no total.", "pnl")
                lost = _later(lost)
                lost = lost[~_covered(lost, parts)]
            ended.append(lost)
        for over in ended:
            detail = f"No {word} any more for {{}}, which is taken to have ended."
            yield _Finding(over[_among(over, parts)], "assumed", detail)

    def _endings_known(self, gone: np.ndarray, days: IntArray) -> BoolArray:
        """By which of the `days` a trade has ended unannounced, and not come back. `gone` have just lost their vector.

        From then on, to hold back a portfolio for each such trade would leave a busy book with no VaR at all.
        """
        if self.trades_end:
            return np.ones(len(days), bool)
        next_day = _later(gone[_among(gone, self.vectors)])
        is_alive = _covered(next_day, self.vectors) | _covered(next_day, self.pnl[~self.pnl["is_flat"]])
        over = next_day[~is_alive & _among(next_day, self.vectors)]
        if not len(over):
            return np.zeros(len(days), bool)
        ends, vectors = (pd.DataFrame(parts[["day", "label"]]).sort_values("day") for parts in (over, self.vectors))
        returns = pd.merge_asof(ends, vectors.assign(back=vectors["day"]), on="day", by="label", direction="forward")
        ended, back = (np.searchsorted(np.sort(returns[event]), days, side="right") for event in ("day", "back"))
        return ended > back
