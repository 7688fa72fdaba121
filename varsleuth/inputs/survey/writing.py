"""Writes a proposal as `varsleuth.toml`, and as the account that `varsleuth init --from` prints."""

import json
import textwrap
from pathlib import Path

from varsleuth.core.errors import BadInput
from varsleuth.inputs.survey.proposal import Proposal

_ORDER = ("", "prices", "positions", "trades", "vectors", "labels", "options", "risk")
_LINES_SHOWN = 12
_FOR_HOLDINGS = {
    "prices": '# splits = "splits.csv"  # date,factor,split: splits that the price files do not record',
    "positions": '# unpriced = "marks"  # a holding with no prices: by the file\'s market_value; or "leave_out"',
}
_MODEL = """# For scenario dates before an instrument's first price.
# [model]
# short_history = { proxy = "SPX", beta = 1.0 }"""


def account(proposal: Proposal, most: int | None = _LINES_SHOWN) -> list[str]:
    """What was found, assumed, left open and left out, with at most so many lines of each."""
    parts = {
        "Found": proposal.found,
        "Assumed": proposal.assumed,
        "Could not tell": proposal.unknown,
        "Left out": proposal.left_out,
    }
    lines = []
    for title, said in ((title, said) for title, said in parts.items() if said):
        lines += [f"{title}:", *(f"  {line}" for line in said[:most])]
        if most and len(said) > most:
            lines.append(f"  ... and {len(said) - most:,} more, which varsleuth.toml lists at its end.")
    return lines


def settings_text(proposal: Proposal) -> str:
    has_holdings = "positions" in proposal.sections
    blocks = ["# A varsleuth book, written by `varsleuth init --from`. Paths are relative to this folder."]
    for section in (section for section in _ORDER if proposal.sections.get(section)):
        hints = [_FOR_HOLDINGS[section]] if has_holdings and section in _FOR_HOLDINGS else []
        hints = [hint for hint in hints if hint.split()[1] not in proposal.sections[section]]
        blocks.append("\n".join([*_table(section, proposal.sections[section]), *hints]))
    blocks += ["\n".join(_table(f"formats.{_toml(pattern)}", keys)) for pattern, keys in proposal.formats.items()]
    blocks += [_MODEL] if has_holdings else []
    wrapped = (textwrap.wrap(line, 116, subsequent_indent="    ") for line in account(proposal, None))
    blocks.append("\n".join(f"# {line}" for lines in wrapped for line in lines))
    return "\n\n".join(blocks) + "\n"


def _table(name: str, keys: dict[str, object]) -> list[str]:
    return [*([f"[{name}]"] if name else []), *(f"{key} = {_toml(value)}" for key, value in keys.items())]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(own)}" for key, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise BadInput(f"{path}: exists already, and nothing was written. Name another folder with --book.")


def write_settings(path: Path, proposal: Proposal) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(settings_text(proposal))
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}. Name another folder with --book.") from None
