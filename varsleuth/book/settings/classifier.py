"""The `[classifier]` section."""

from varsleuth.book.settings.section import Section


class ClassifierSettings(Section):
    """Training, tuning and the choice among classifiers."""
