"""The `[methods]` section."""

from varsleuth.book.settings.section import Section


class MethodSettings(Section):
    """One VaR method."""
