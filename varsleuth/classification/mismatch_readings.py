"""Which way of reading an export fits its clean P&L best, judged at each close on the days known by then.

A reading pairs what the vectors make of a day with one day's P&L. Its evidence is the log-likelihood ratio of its
correlation against that of the reading in force. A poor model correlates badly under every reading, so no other wins.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varsleuth.classification.mismatch_evidence import LATER_CLOSES, WINDOW, Evidence
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray


class Reading(NamedTuple):
    shift: str
    """Which dates are a day out, if any."""
    by_close: bool
    """Whether the day is fitted by the vector of its own close, and not by that of the close before."""
    pnl_offset: int
    """How many days after the scenario's date the P&L is dated."""
    sign: int = 1


_SHIFTS = (
    Reading("", by_close=False, pnl_offset=0),
    Reading("scenario_date", by_close=True, pnl_offset=1),
    Reading("as_of", by_close=True, pnl_offset=0),
    Reading("pnl_date", by_close=False, pnl_offset=-1),
    Reading("pnl_date", by_close=False, pnl_offset=1),
)
READINGS = (*_SHIFTS, *(reading._replace(sign=-1) for reading in _SHIFTS))
"""The first is the reading in force."""
_RUN_DATE = READINGS.index(Reading("as_of", by_close=True, pnl_offset=0))

SPELLS = (10, 20, WINDOW)
"""The shortest of these numbers of days that is decisive decides, so a change of convention is soon noticed."""
FEWEST_DAYS = 6
_FEWEST_TELLING_DAYS = 2
MISMATCH_EVIDENCE = 10.0
SOUND_EVIDENCE = 6.0
DOUBT_EVIDENCE = 3.0
LEAST_CORRELATION = 0.5
"""What another reading must reach, besides being better."""
_STILL_FITS = 0.4
"""Where the P&L repeats itself, another day may fit as well. That shows nothing while the day itself fits so well."""
_SAME_SIGNS = 0.9
"""So it is if fit and P&L agree in sign on this share of the days: one large loss may have spoilt the correlation."""
PATIENCE = 40
"""After so many days, a reading that fits no better than the one in force has nothing to show."""
_CAP = 2.5
"""No day counts for more than this many times the mean, so that no single crash decides."""
_CELLS_A_PIECE = 200_000


@dataclass(frozen=True)
class Comparison:
    """Each array is (closes, portfolios)."""

    days: IntArray
    """How many days were compared, in the longest spell."""
    correlation: FloatArray
    """Under the reading in force, in the longest spell."""
    slope: FloatArray
    """Of the clean P&L on the fit, likewise."""
    related: BoolArray
    """Whether the vectors clearly follow the P&L under some reading."""
    sound: BoolArray
    """Whether the reading in force beats all the others."""
    doubted: BoolArray
    """Whether another is ahead, if not yet decisively."""
    better: IntArray
    """The place in `READINGS` of the one that fits much better; 0 if none does."""
    spell_days: IntArray
    """How many days were compared in the spell that showed it."""
    spell_correlation: FloatArray
    better_correlation: FloatArray
    """The two readings' correlations in that spell."""


def compare_readings(evidence: Evidence, first: int, peers: BoolArray) -> Comparison:
    """Compare the readings at each close from place `first` on.

    `peers` (days, portfolios) marks the leaves. They mostly come from one engine, so each borrows from the others'
    evidence. But none is found mismatched against its own evidence.
    """
    size = max(1, _CELLS_A_PIECE // (WINDOW * len(evidence.portfolios)))
    closes = np.arange(first, len(evidence.days))
    series = _series(evidence)
    pieces = [
        _compare(series[:, some], evidence.lag[some], peers[some], some)
        for some in np.array_split(closes, -(-len(closes) // size))
    ]
    return Comparison(*(np.concatenate([getattr(p, field.name) for p in pieces]) for field in fields(Comparison)))


def _series(evidence: Evidence) -> FloatArray:
    """(6, closes, portfolios, WINDOW): both fits, the P&L of the day before, the day and the next, and `known`."""
    nothing = np.full((1, len(evidence.portfolios)), np.nan)
    before, after = np.vstack([nothing, evidence.pnl[:-1]]), np.vstack([evidence.pnl[1:], nothing])
    series = np.array([evidence.by_eve, evidence.by_close, before, evidence.pnl, after, evidence.known])
    padded = np.pad(series, [(0, 0), (WINDOW + LATER_CLOSES - 2, 0), (0, 0)], constant_values=np.nan)
    return sliding_window_view(padded, WINDOW, axis=1)


def _compare(series: FloatArray, lag: FloatArray, peers: BoolArray, closes: IntArray) -> Comparison:
    usable = (series[5] <= closes[:, None, None]) & ~np.isnan(series[2:5]).any(axis=0)
    usable &= (series[0] != 0) & (series[3] != 0)
    fits, pnl = np.where(usable, series[:2], 0), np.where(usable, series[2:5], 0)
    slope = _ratio((fits[0] * pnl[1]).sum(axis=-1), (fits[0] ** 2).sum(axis=-1))
    fits, pnl = _capped(fits, fits[0], usable), _capped(pnl, pnl[1], usable)
    # A shift that would date a scenario after its own vector is no reading at all.
    possible = np.array([(lag > 0) | (not reading.by_close) for reading in READINGS])

    related, sound, doubted, decided = np.zeros((4, *lag.shape), bool)
    better, spell_days = np.zeros((2, *lag.shape), np.intp)
    spell_correlation, better_correlation = np.full((2, *lag.shape), np.nan)
    for spell in SPELLS:
        days = usable[..., -spell:].sum(axis=-1)
        correlations = _correlations(fits[..., -spell:], pnl[..., -spell:])
        strength = _strength(correlations, days) * possible
        related |= strength.max(axis=0) >= SOUND_EVIDENCE
        own = strength - strength[0]
        lead = np.where(possible, own + _borrowed(own, peers & (days >= FEWEST_DAYS) & possible), -np.inf)
        plausible = (own > 0) & (correlations >= LEAST_CORRELATION)
        same_signs = _ratio((fits[0, ..., -spell:] * pnl[1, ..., -spell:] > 0).sum(axis=-1), days)
        still_fits = (correlations[0] >= _STILL_FITS) | (same_signs >= _SAME_SIGNS)
        allowed = np.broadcast_to(~still_fits, plausible.shape).copy()
        # Two neighbouring vectors both fit, and a few lucky days must not outweigh the longer record.
        allowed[_RUN_DATE] = spell == WINDOW
        plausible &= allowed & (_telling_days(fits[0, ..., -spell:]) >= _FEWEST_TELLING_DAYS)
        best = _best(lead, plausible)
        wins = ~decided & (np.where(plausible, lead, 0).max(axis=0) >= MISMATCH_EVIDENCE)
        if spell == WINDOW:
            # A run date belongs to the export. Once most leaves show it, so do those with no clear sign against it.
            dated_by_run = in_most_leaves(wins & (best == _RUN_DATE), peers) & peers & possible[_RUN_DATE]
            follows = dated_by_run & ~wins & ~decided & (days >= FEWEST_DAYS) & (own[_RUN_DATE] > -DOUBT_EVIDENCE)
            best[follows], wins = _RUN_DATE, wins | follows
        beaten = (lead[1:] <= -SOUND_EVIDENCE) | ((days >= PATIENCE) & (lead[1:] < DOUBT_EVIDENCE))
        holds = ~decided & beaten.all(axis=0) & (strength[0] >= DOUBT_EVIDENCE)

        better[wins], spell_days[wins], spell_correlation[wins] = best[wins], days[wins], correlations[0][wins]
        better_correlation[wins] = np.take_along_axis(correlations, best[None], axis=0)[0][wins]
        doubted |= ~decided & (np.where(plausible | (spell == WINDOW), lead, 0).max(axis=0) >= DOUBT_EVIDENCE)
        sound |= holds & ~doubted
        decided |= wins | holds
    correlation = np.where(days >= FEWEST_DAYS, correlations[0], np.nan)
    return Comparison(
        days, correlation, slope, related, sound, doubted, better, spell_days, spell_correlation, better_correlation
    )


def in_most_leaves(found: BoolArray, leaves: BoolArray) -> BoolArray:
    """(closes, 1): whether something holds of more than half of the leaves, and of two at least."""
    return ((found & leaves).sum(axis=1) > np.maximum(leaves.sum(axis=1) / 2, 1))[:, None]


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)


def _capped(values: FloatArray, typical: FloatArray, usable: BoolArray) -> FloatArray:
    mean = _ratio(np.abs(typical).sum(axis=-1), usable.sum(axis=-1))
    scaled = _ratio(values, mean[..., None])
    return scaled / np.sqrt(1 + (scaled / _CAP) ** 2)


def _correlations(fits: FloatArray, pnl: FloatArray) -> FloatArray:
    """(readings, closes, portfolios), about zero."""
    products = np.einsum("fcpd,ocpd->focp", fits, pnl)
    norms = np.linalg.norm(fits, axis=-1)[:, None] * np.linalg.norm(pnl, axis=-1)
    pairs = _ratio(products, norms)
    return np.array([r.sign * pairs[int(r.by_close), r.pnl_offset + 1] for r in READINGS])


def _telling_days(values: FloatArray) -> FloatArray:
    """How many days of equal size a spell is worth. One large day among tiny ones correlates with anything."""
    squares = values**2
    return _ratio(squares.sum(axis=-1) ** 2, (squares**2).sum(axis=-1))


def _strength(correlations: FloatArray, days: IntArray) -> FloatArray:
    """The log-likelihood ratio of each correlation against none. A negative one counts as none."""
    return -np.where(days >= FEWEST_DAYS, days - 2, 0) / 2 * np.log1p(-(np.clip(correlations, 0, 0.999) ** 2))


def _borrowed(own: FloatArray, peers: BoolArray) -> FloatArray:
    """What the other leaves' evidence adds to each one's own.

    They share one market, so a chance fit of another day may be common to all, and counts only once it is strong. The
    two vectors that may fit the same day differ by each desk's own trades, and there the leaves' evidence adds up.
    """
    given = own * peers
    others = peers.sum(axis=-1, keepdims=True) - peers
    mean = _ratio(given.sum(axis=-1, keepdims=True) - given, others)
    borrowed = np.where(mean < 0, mean, np.maximum(2 * mean - MISMATCH_EVIDENCE, 0))
    borrowed[_RUN_DATE] = (mean * np.minimum(np.sqrt(others), 3))[_RUN_DATE]
    return peers * np.clip(borrowed, -DOUBT_EVIDENCE, MISMATCH_EVIDENCE)


def _best(lead: FloatArray, plausible: BoolArray) -> IntArray:
    """Where positions hardly move, late P&L and early scenario dates fit alike. Engines more often do the latter."""
    best = np.where(plausible, lead, -np.inf).argmax(axis=0)
    for sign in (1, -1):
        late_pnl = READINGS.index(Reading("pnl_date", by_close=False, pnl_offset=1, sign=sign))
        early_scenarios = READINGS.index(Reading("scenario_date", by_close=True, pnl_offset=1, sign=sign))
        close_behind = lead[early_scenarios] > lead[late_pnl] - MISMATCH_EVIDENCE
        best[(best == late_pnl) & close_behind] = early_scenarios
    return best
