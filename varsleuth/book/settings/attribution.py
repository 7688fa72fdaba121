"""The `[attribution]` section."""

from varsleuth.book.settings.section import Section


class AttributionSettings(Section):
    """The Lasso attribution."""
