"""The `[labels]` section."""

from varsleuth.core.section import Section


class LabelSettings(Section):
    files: tuple[str, ...] = ()
