"""The `[positions]` and `[trades]` sections."""

from typing import Literal

from varsleuth.core.section import Section


class PositionSettings(Section):
    files: tuple[str, ...] = ()
    instruments: str | None = None
    unpriced: Literal["stop", "marks", "leave_out"] = "stop"
    """What becomes of a holding that has no price yet, or has had none for longer than may be filled."""


class TradeSettings(Section):
    files: tuple[str, ...] = ()
