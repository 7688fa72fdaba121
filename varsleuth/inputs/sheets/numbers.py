"""Numbers as people write them: grouped, with either decimal mark, with currency signs, negative in brackets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.inputs.sheets.grid import Cells

MISSING = r"(?i)^(|null|none|nan|nat|na|n/a|n\.a\.?|nd|n/d|k\.a\.?|<na>|\\n|\.{1,2}|[-–—]{1,3}|#n/a.*|#na|#nv)$"
_CODES = "USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|SGD|INR|KRW|BRL|MXN|ZAR|TRY|ILS|RUB"
_CURRENCY = rf"(?:(?:US|HK|NZ|CA|AU|[ACRS])?\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Fr\.)"
_GAP = r"[ \x{a0}\x{202f}\x{2009}\x{2007}]"
_SIGNS = (
    (r"[\x{2212}\x{2013}\x{2010}\x{2011}]", "-"),
    (rf"^([-+(]?){_GAP}*{_CURRENCY}{_GAP}*", r"\1"),
    (rf"{_GAP}*{_CURRENCY}{_GAP}*([-)]?)$", r"\1"),
    (rf"^\({_GAP}*([\d.,].*?){_GAP}*\)$", r"-\1"),
    (r"^([\d.,].*\d)-$", r"-\1"),
    (rf"^([-+]){_GAP}+", r"\1"),
    (rf"{_GAP}|['’]", "_"),
)
_PLAIN = r"^[-+]?[\d.,]+$"
# Groups of three, or India's groups of two before the last.
_WRITTEN = (
    r"^[-+]?(?:(?:\d+|[1-9]\d?\d?(?:{0}\d\d\d)+|[1-9]\d?(?:{0}\d\d)+{0}\d\d\d)(?:{1}\d*)?|{1}\d+)(?:[eE][-+]?\d+)?$"
)
_PATTERNS = {".": _WRITTEN.format("[,_]", r"\."), ",": _WRITTEN.format("[._]", ",")}


@dataclass(frozen=True)
class Numbers:
    values: FloatArray
    """NaN where a cell is missing, unreadable or ambiguous."""
    unreadable: BoolArray
    ambiguous: BoolArray
    """Cells such as `1,234`, when nothing says which mark is the decimal one."""
    mark: str | None = None


def matching(text: pa.Array, pattern: str) -> BoolArray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def is_unit(text: str) -> bool:
    """A currency's code or sign, or a placeholder such as `-`."""
    return text.strip("()[]") in _CODES.split("|") or not any(letter.isalnum() or letter == "%" for letter in text)


def decimal_votes(cells: Cells) -> dict[str, int]:
    """For each mark, how many cells are a number only if it is the decimal one."""
    if not cells.is_text:
        return {".": 0, ",": 0}
    text = _bare(cells.text())
    return _votes({mark: matching(text, pattern) for mark, pattern in _PATTERNS.items()}, cells.numeric)


def holds_numbers(cells: Cells) -> BoolArray:
    """Which cells are a number under either mark."""
    if not cells.is_text and not pa.types.is_temporal(cells.values.type):
        return ~cells.blank()
    written = matching(_bare(cells.text()), "|".join(_PATTERNS.values()))
    return written if cells.numeric is None else written | cells.numeric


def parse_numbers(cells: Cells, mark: str | None, fallback: Callable[[], str | None], percent: bool = False) -> Numbers:
    """Read a column with the given decimal `mark`; else the one that its cells show; else `fallback()`.

    With `percent`, `4%` is 0.04. Infinities are unreadable.
    """
    values = _as_they_are(cells, mark, fallback)
    if values is not None:
        return Numbers(values, np.isinf(values), np.zeros(len(values), bool))

    written = cells.text()
    text, scale = written, np.ones(len(written))
    if percent:
        text, scale = pc.replace_substring_regex(text, rf"{_GAP}*%$", ""), np.where(matching(text, "%$"), 100.0, 1.0)
    text = _bare(text)
    fits = {candidate: matching(text, pattern) for candidate, pattern in _PATTERNS.items()}
    numeric = np.zeros(len(text), bool) if cells.numeric is None else cells.numeric
    either = fits["."] & fits[","] & matching(text, "[.,]") & ~numeric
    votes = _votes(fits, numeric)
    if mark is None and any(votes.values()):
        mark = max(votes, key=votes.__getitem__)
    if mark is None and either.any():
        mark = fallback()
        # A comma-separated file's point is decimal by convention; its quoted comma could be either.
        if mark == "convention":
            mark = None if matching(text.filter(either), ",").any() else "."
    ambiguous = either if mark is None else np.zeros(len(text), bool)
    readable = (fits[mark or "."] | numeric) & ~ambiguous
    plain = pc.replace_substring_regex(text, "[._]" if mark == "," else "[,_]", "")
    # A workbook's number keeps its value when its cell shows a percentage.
    scale[numeric] = 1.0
    plain = pc.if_else(numeric, pc.replace_substring(written, "%", "e-2"), pc.replace_substring(plain, ",", "."))
    values = _floats(pc.if_else(readable, plain, None)) / scale
    unreadable = ~readable & ~ambiguous
    unreadable[unreadable] = ~matching(written.filter(unreadable), MISSING)
    return Numbers(values, unreadable | np.isinf(values), ambiguous, mark)


def _as_they_are(cells: Cells, mark: str | None, fallback: Callable[[], str | None]) -> FloatArray | None:
    """The quick way, for columns that hold numbers already or whose text is a program's."""
    kind = cells.values.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return _floats(cells.values)
    if not cells.is_text or (mark or fallback()) not in (".", "convention"):
        return None
    try:
        text = cells.values.cast(pa.string())
        empty = pc.equal(text, "")
        return _floats(pc.if_else(empty, None, text) if empty.true_count else text)
    except pa.ArrowInvalid:
        return None


def _floats(values: pa.Array) -> FloatArray:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _bare(text: pa.Array) -> pa.Array:
    """Without currency signs, with a leading minus for a negative, and with `_` for each space or apostrophe."""
    dressed = ~matching(text, _PLAIN)
    if not dressed.any():
        return text
    undressed = text.filter(dressed)
    for pattern, replacement in _SIGNS:
        undressed = pc.replace_substring_regex(undressed, pattern, replacement)
    return pc.replace_with_mask(text, pa.array(dressed), undressed)


def _votes(fits: dict[str, BoolArray], numeric: BoolArray | None) -> dict[str, int]:
    written = True if numeric is None else ~numeric
    return {".": int((fits["."] & ~fits[","] & written).sum()), ",": int((fits[","] & ~fits["."] & written).sum())}
