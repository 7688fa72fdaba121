"""`varsleuth.toml`: one module a section."""

from varsleuth.book.settings.document import Settings
from varsleuth.book.settings.reading import read_settings

__all__ = ["Settings", "read_settings"]
