"""The `[schedule]` section."""

from varsleuth.book.settings.section import Section


class ScheduleSettings(Section):
    """When the nightly run starts."""
