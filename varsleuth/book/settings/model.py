"""The `[model]` section."""

from varsleuth.book.settings.section import Section


class ModelSettings(Section):
    """What the VaR model sees. Clean P&L always revalues everything in full."""
