"""The `[stress]` section."""

from varsleuth.book.settings.section import Section


class StressSettings(Section):
    """One stress test."""
