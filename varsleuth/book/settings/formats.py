"""The `[formats]` section."""

from varsleuth.book.settings.section import Section


class FormatSettings(Section):
    """How to read the files that match one pattern, where they cannot tell by themselves."""
