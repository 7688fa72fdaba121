"""The `[vectors]` section."""

from varsleuth.core.section import Section


class VectorSettings(Section):
    files: tuple[str, ...] = ()
    pnl: str | tuple[str, ...] = ()
