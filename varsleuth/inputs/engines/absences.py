"""Finds the days on which one of a portfolio's trades or books has no row at all, so that a total would be partial.

On the day, a trade that has matured looks like one that was left out of a file. These are taken to be missing:

- a part that had a vector at the close before, and has no P&L, though others in its portfolio have;
- a part that has P&L and once had vectors, but had none at the close before;
- a book, on its first day without a row, unless its last vector was all zeros;
- all the parts of one file, for `LOST_FILE_DAYS` days, if their portfolio had other files too.

Any other trade is taken to have ended, and is reported. Nothing here looks at a later day.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from varsleuth.inputs.engines.totals import labels, listing

LOST_FILE_DAYS = 5
_DAY = ["day", "portfolio"]
_COLUMNS = ["date", "subject", "kind", "detail", "withholds"]


def absences(vectors: pd.DataFrame, pnl: pd.DataFrame, days: pd.DatetimeIndex, books: set[str]) -> pd.DataFrame:
    """Data issues, each with what it `withholds` from its subject on its date: `vector`, `pnl` or nothing.

    `vectors` and `pnl` have a row for each day and part. `books` are the names that stand for a book and not a trade.
    """
    summed = {p for parts in (vectors, pnl) for p in parts.loc[parts.duplicated(["date", "portfolio"]), "portfolio"]}
    found = []
    if summed:
        parts = _Parts(
            _numbered(vectors, days, summed), _numbered(pnl.assign(flat=pnl["clean_pnl"] == 0), days, summed), books
        )
        for rows, kind, detail, withholds in parts.findings():
            names = rows[rows["day"] < len(days)].groupby(_DAY)["label"].agg(listing)
            found += [
                (days[day], subject, kind, detail.format(who), withholds) for (day, subject), who in names.items()
            ]
    return pd.DataFrame(found, columns=_COLUMNS).astype({"date": "datetime64[us]", "subject": "str"})


def _numbered(parts: pd.DataFrame, days: pd.DatetimeIndex, summed: set[str]) -> pd.DataFrame:
    parts = parts[parts["portfolio"].isin(summed) & ~parts["total"]]
    parts = parts.assign(day=days.get_indexer(parts["date"]), label=labels(parts))
    return parts.loc[parts["day"] >= 0, ["day", "portfolio", "name", "trade", "label", "file", "flat"]]


def _among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Which rows have their like among the others."""
    merged = rows[columns].merge(others[columns].drop_duplicates(), "left", indicator=True)
    return pd.Series((merged["_merge"] == "both").to_numpy(), rows.index)


def _covered(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Which parts have a row among the others on their day: their own, their book's, or their trades'."""
    same = _among(rows, others, ["day", "label"])
    by_book = _among(rows, others[others["trade"] == ""], ["day", "name"])
    return same | by_book | ((rows["trade"] == "") & _among(rows, others, ["day", "name"]))


def _later(rows: pd.DataFrame, by: int = 1) -> pd.DataFrame:
    return rows.assign(day=rows["day"] + by)


@dataclass(frozen=True, eq=False)
class _Parts:
    vectors: pd.DataFrame
    pnl: pd.DataFrame
    books: set[str]

    def findings(self) -> Iterator[tuple[pd.DataFrame, str, str, str]]:
        """The parts at fault, each on its day; the kind of issue; its wording; and what it withholds."""
        eves = _later(self.vectors)
        yield from self._across(eves)
        yield from self._ended(self.vectors, "vector")
        # Where P&L and vectors have the same parts, the vectors have told already which P&L is due.
        yield from self._ended(self.pnl, "pnl", judged=_covered(self.pnl, eves))

    def _across(self, eves: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, str, str, str]]:
        vectors, pnl = self.vectors, self.pnl
        has_pnl = _covered(eves, pnl)
        comparable = eves[has_pnl]
        unpaid = eves[~has_pnl & ~eves["flat"] & _among(eves, comparable, _DAY)]
        yield (
            unpaid,
            "missing",
            "No P&L for {}, which had a vector at the close before. So the day has no total.",
            "pnl",
        )

        unforeseen = pnl[~pnl["flat"] & ~_covered(pnl, eves) & _among(pnl, eves, _DAY)]
        first_vector = vectors.groupby("label")["day"].min().reindex(unforeseen["label"]).to_numpy()
        lapsed = unforeseen[first_vector < unforeseen["day"]]
        detail = "There is P&L for {}, but the vector of the close before lacked it. So the day is not tested."
        yield lapsed, "missing", detail, "pnl"
        still = lapsed[~_covered(lapsed, vectors) & _among(lapsed, vectors, _DAY)]
        yield still, "missing", "There is P&L for {}, but no vector. So the portfolio has none.", "vector"
        unseen = unforeseen[~(first_vector < unforeseen["day"]) & _among(unforeseen, comparable, _DAY)]
        detail = "There is P&L for {}, which no vector has held so far. It counts, and is not listed again."
        yield unseen.sort_values("day").drop_duplicates("label"), "pnl_without_vector", detail, ""

    def _ended(
        self, parts: pd.DataFrame, what: str, judged: pd.Series | None = None
    ) -> Iterator[tuple[pd.DataFrame, str, str, str]]:
        due = _later(parts)
        gone = ~_covered(due, parts)
        whole_file = gone.groupby([due["day"], due["file"]]).transform("all")
        whole_file &= due.groupby(_DAY)["file"].transform("nunique") > 1
        gone &= ~due["flat"] & (True if judged is None else ~judged)
        is_book = (due["trade"] == "") & due["name"].isin(self.books)
        word = "vector" if what == "vector" else "P&L"

        ended = [due[gone & ~whole_file & ~is_book]] if what == "vector" else []
        for lost, patience in ((due[gone & whole_file], LOST_FILE_DAYS), (due[gone & ~whole_file & is_book], 1)):
            for waited in range(patience if len(lost) else 0):
                detail = (
                    f"No {word} for {{}}, so the portfolio has none. If that has ended, a last row of zeros says so."
                )
                yield lost[_among(lost, parts, _DAY)], "missing", detail, what
                if what == "vector" and waited:
                    unpaid = lost[~_covered(lost, self.pnl) & _among(lost, self.pnl, _DAY)]
                    yield unpaid, "missing", "No P&L for {}, and no vector. So the day has no total.", "pnl"
                lost = _later(lost)
                lost = lost[~_covered(lost, parts)]
            ended.append(lost)
        rows = pd.concat(ended)
        yield (
            rows[_among(rows, parts, _DAY)],
            "assumed",
            f"No {word} any more for {{}}, which is taken to have ended.",
            "",
        )
