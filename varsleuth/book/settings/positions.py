"""The `[positions]` section."""

from varsleuth.core.section import Section


class PositionSettings(Section):
    files: tuple[str, ...] = ()
    instruments: str | None = None
