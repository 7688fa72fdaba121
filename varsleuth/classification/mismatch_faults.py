"""The faults that an export may have: where each is found, and the status that follows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from varsleuth.classification import mismatch_wording as wording
from varsleuth.classification.mismatch_evidence import LATER_CLOSES, Evidence
from varsleuth.classification.mismatch_readings import (
    FEWEST_DAYS,
    LEAST_CORRELATION,
    PATIENCE,
    READINGS,
    Comparison,
    compare_readings,
    in_most_leaves,
)
from varsleuth.classification.mismatch_wording import MISMATCHED, SOUND, UNPROVEN, ExportFiles
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.core.tree import lineage

_SIZE_DAYS = 10
_OTHER_UNITS = 40
"""P&L and vectors that move together, but differ in size by this factor, are in different units."""
_OTHER_UNITS_ALONE = 200
"""The factor that is enough where nothing shows whether they move together."""
_OFFICIAL_GAP = 2.5
_OFFICIAL_DAYS = 20
_OFFICIAL_STEADIER = 4
"""The official VaR is a day out if its ratio to a neighbouring close's VaR is this many times steadier."""
_LEAST_CHANGE = 1e-3
"""A mean daily change of that ratio which is smaller may be rounding."""
_ROOT_TEN_SLOPES = (0.25, 0.39)
"""Around 1 / √10."""

_FOUND_BY_FIT = {reading.shift or "sign" for reading in READINGS}

FilesOf = Callable[[str, pd.Timestamp, dict[str, bool]], ExportFiles]
"""Takes a portfolio, a close, and the leaves that show no fault, each with whether it fits as it is read."""


class Finding(NamedTuple):
    """What `engine_checks` says of one portfolio at one close."""

    status: str
    since: pd.Timestamp
    reading: str | None
    detail: str


Cell = tuple[int, int]


@dataclass(frozen=True)
class FaultTests:
    """The tests of each close from place `first` on. Their arrays are (closes, portfolios)."""

    evidence: Evidence
    first: int
    files_of: FilesOf

    @cached_property
    def names(self) -> list[str]:
        return self.evidence.portfolios.tolist()

    @cached_property
    def _leaves(self) -> BoolArray:
        """(days, portfolios): those with a vector, and none below them."""
        has_vector = ~np.isnan(self.evidence.size)
        leaves = has_vector.copy()
        for column, name in enumerate(self.names):
            above = self.evidence.portfolios.get_indexer(lineage(name)[:-1])
            leaves[:, above[above >= 0]] &= ~has_vector[:, [column]]
        return leaves

    @cached_property
    def comparison(self) -> Comparison:
        return compare_readings(self.evidence, self.first, self._leaves)

    def _recent_median(self, values: FloatArray, fewest: int) -> FloatArray:
        return pd.DataFrame(values).rolling(_SIZE_DAYS, min_periods=fewest).median().to_numpy()[self.first :]

    @cached_property
    def size_ratio(self) -> FloatArray:
        """The recent P&L's size over that of the vectors that it tests: about 1 under a sound model."""
        pnl, size = np.abs(self.evidence.pnl[1:]), self.evidence.size[:-1]
        ratios = np.full(self.evidence.pnl.shape, np.nan)
        np.divide(pnl, size, out=ratios[1:], where=(pnl > 0) & (size > 0))
        # Half of all normal moves lie within 0.67 standard deviations.
        return self._recent_median(ratios, fewest=_SIZE_DAYS // 2) / 0.67

    @cached_property
    def _matched_ratio(self) -> FloatArray:
        """The recent P&L's size over that of the vectors' fit of the same days, which a calm spell does not move."""
        evidence = self.evidence
        fit, pnl = np.abs(evidence.by_eve), np.abs(evidence.pnl)
        wait = evidence.known - np.arange(len(evidence.days))[:, None]
        day, column = np.nonzero((fit > 0) & (pnl > 0) & (wait <= _SIZE_DAYS))
        ratios = np.full(pnl.shape, np.nan)
        ratios[evidence.known[day, column].astype(np.intp), column] = pnl[day, column] / fit[day, column]
        return self._recent_median(ratios, fewest=3)

    @cached_property
    def _official_ratio(self) -> FloatArray:
        return self._recent_median(self.evidence.official_var / self.evidence.own_var, fewest=1)

    @cached_property
    def _official_days_late(self) -> IntArray:
        return self._days_late(_OFFICIAL_STEADIER)

    def _days_late(self, steadier: float) -> IntArray:
        """1 where the official VaR follows the vector of the close before, -1 where that of the next close, else 0."""
        if np.isnan(self.evidence.official_var).all():
            return np.zeros(self.evidence.size[self.first :].shape, np.int64)
        official, own = (
            pd.DataFrame(np.log(var)).diff() for var in (self.evidence.official_var, self.evidence.own_var)
        )

        def unsteadiness(changes: pd.DataFrame) -> FloatArray:
            recent = changes.abs().rolling(_OFFICIAL_DAYS, min_periods=_OFFICIAL_DAYS // 2)
            return recent.mean().to_numpy()[self.first :]

        stated = official - own
        found = []
        for other in (official - own.shift(), official.shift() - own):
            # A jump at either end of the spell may be in one pairing only, and must not decide.
            as_stated = np.minimum(*(unsteadiness(stated.shift(by).where(other.notna())) for by in (0, 1)))
            found.append(as_stated > np.maximum(steadier * unsteadiness(other), _LEAST_CHANGE))
        late, early = found
        return late.astype(np.int64) - early

    @cached_property
    def _other_units(self) -> BoolArray:
        apart = _factor(self.size_ratio)
        very_far = apart >= _OTHER_UNITS_ALONE
        blind = (self.comparison.days == 0) & self._never_holds_a_day & very_far
        only_calm = _factor(self._matched_ratio) < _OTHER_UNITS
        shown = self.comparison.related | self._in_most_leaves(very_far) | blind
        return (apart >= _OTHER_UNITS) & shown & ~only_calm

    def _in_most_leaves(self, found: BoolArray) -> BoolArray:
        return in_most_leaves(found, self._leaves[self.first :])

    @cached_property
    def _never_holds_a_day(self) -> BoolArray:
        """Whether the vectors have no dates, or have lagged by more than a few closes for all of the last ten."""
        current = np.pad(self.evidence.lag <= LATER_CLOSES, [(_SIZE_DAYS - 1, 0), (0, 0)])
        return sliding_window_view(current, _SIZE_DAYS, axis=0).sum(axis=-1)[self.first :] == 0

    @cached_property
    def _root_ten(self) -> BoolArray:
        found = self.comparison
        low, high = _ROOT_TEN_SLOPES
        tested = (found.days >= 20) & (found.correlation >= LEAST_CORRELATION)
        above, below = tested & (found.slope >= low), tested & (found.slope <= high)
        # One desk's slope is too rough to go by, unless it follows its P&L closely. The leaves' median is not.
        in_the_book = self._in_most_leaves(above) & self._in_most_leaves(below)
        like_the_book = in_the_book & (found.days >= 20) & (found.slope > 0) & (found.slope < 0.6)
        return (above & below & (found.correlation >= 0.8)) | like_the_book

    @cached_property
    def _follows_one_day(self) -> BoolArray:
        """A vector that does is no sum of several days, however smooth it is."""
        return (self.comparison.days >= 20) & (self.comparison.correlation >= 0.8)

    @cached_property
    def _faults(self) -> dict[str, BoolArray]:
        """Each fault and where it is found, the one to fix first at the top."""
        return {
            "overlapping": (self.evidence.horizon[self.first :] > 1) & ~self._follows_one_day,
            "units": self._other_units,
            "reading": self.comparison.better > 0,
            "root_ten": self._root_ten,
            "official": _factor(self._official_ratio) >= _OFFICIAL_GAP,
            "official_date": self._official_days_late != 0,
        }

    @cached_property
    def _faulty(self) -> BoolArray:
        return np.any(list(self._faults.values()), axis=0)

    @cached_property
    def _too_large(self) -> BoolArray:
        found = self.comparison
        clearly = (found.correlation >= 0.7) & (found.slope < 0.45)
        return clearly | (self._in_most_leaves(clearly) & (found.slope < 0.6))

    @cached_property
    def _doubted(self) -> BoolArray:
        sizes = (_factor(self.size_ratio) >= _OTHER_UNITS) | self._too_large
        overlapped = self._recent_median(self.evidence.horizon, fewest=1) > 1
        misdated = self._days_late(_OFFICIAL_STEADIER / 2) != 0
        return self.comparison.doubted | sizes | misdated | (overlapped & ~self._follows_one_day)

    @cached_property
    def _proven(self) -> BoolArray:
        """The reading beats the others, and the slope is clear of that of vectors scaled to ten days."""
        found = self.comparison
        explained = np.maximum(found.correlation**2, 1e-6)
        relative_error = np.sqrt(np.abs(1 - explained) / explained / np.maximum(found.days - 1, 1))
        clear = found.slope * (1 - 1.5 * relative_error) > _ROOT_TEN_SLOPES[1]
        return found.sound & (clear | (found.days >= PATIENCE))

    def verdict(self, cell: Cell, previous: Finding | None) -> tuple[str, str | None]:
        """The status and the reading. A finding stands until there is evidence against it."""
        if self._faulty[cell]:
            return MISMATCHED, self._reading(cell)
        doubted = self._doubted[cell]
        if self._proven[cell] and not doubted:
            return SOUND, None
        if previous is None:
            return UNPROVEN, None
        if previous.status == SOUND and not doubted:
            return SOUND, None
        no_news = self.comparison.days[cell] < FEWEST_DAYS and previous.reading in _FOUND_BY_FIT
        if previous.status == MISMATCHED and previous.reading != "child" and (doubted or no_news):
            return MISMATCHED, previous.reading
        return UNPROVEN, None

    def _fault(self, cell: Cell) -> str:
        return next(name for name, found in self._faults.items() if found[cell])

    def _reading(self, cell: Cell) -> str:
        fault = self._fault(cell)
        if fault == "reading":
            return READINGS[self.comparison.better[cell]].shift or "sign"
        return {"overlapping": "horizon", "root_ten": "horizon", "units": "scale"}.get(fault, "official_var")

    def advice(self, cell: Cell) -> str:
        close, column = self.first + cell[0], cell[1]
        evidence, found = self.evidence, self.comparison
        faultless = np.flatnonzero(self._leaves[close] & ~self._faulty[cell[0]] & ~self._doubted[cell[0]])
        fitting = found.correlation[cell[0]] >= LEAST_CORRELATION
        others = {self.names[other]: bool(fitting[other]) for other in faultless}
        files = self.files_of(self.names[column], evidence.days[close], others)
        match self._fault(cell):
            case "overlapping":
                return wording.overlapping(int(evidence.horizon[close, column]), files)
            case "units":
                matched = self._matched_ratio[cell]
                return wording.other_units(self.size_ratio[cell] if np.isnan(matched) else matched, files)
            case "root_ten":
                return wording.root_ten(1 / found.slope[cell], files)
            case "official":
                return wording.official_gap(self._official_ratio[cell], files)
            case "official_date":
                return wording.official_date(
                    int(self._official_days_late[cell]), evidence.lag[close, column] > 0, files
                )
        recent = slice(max(close - 20, 0), close + 1)
        pnl = pd.Series(evidence.pnl[recent, column], evidence.days[recent]).dropna()
        fit = wording.Fit(found.spell_days[cell], found.spell_correlation[cell], found.better_correlation[cell])
        return wording.other_reading(READINGS[found.better[cell]], fit, pnl, files)

    def why_unproven(self, cell: Cell) -> str:
        days = self.comparison.days[cell]
        if days == 0 and self._never_holds_a_day[cell]:
            return wording.NO_DAY_HELD
        if self._too_large[cell] and days >= 20:
            return wording.TOO_LARGE
        return wording.TOO_FEW_DAYS if days < PATIENCE else wording.NOTHING_FITS


def _factor(ratio: FloatArray) -> FloatArray:
    """By what factor a ratio differs from 1, either way."""
    return np.maximum(ratio, 1 / ratio)
