"""The `[report]` section."""

from varsleuth.book.settings.section import Section


class ReportSettings(Section):
    """The morning report."""
