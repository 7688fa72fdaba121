"""The `[backtests]` section."""

from varsleuth.book.settings.section import Section


class BacktestSettings(Section):
    """The backtests, diagnostics and performance figures."""
