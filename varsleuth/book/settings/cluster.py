"""The `[cluster]` section."""

from varsleuth.book.settings.section import Section


class ClusterSettings(Section):
    """Where the heavy stages run."""
