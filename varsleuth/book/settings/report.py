"""The `[report]` section."""

from pydantic import Field

from varsleuth.book.settings.section import Section


class ReportSettings(Section):
    """The morning report."""

    title: str | None = Field(None, min_length=1, max_length=100)
    """What the report and the webhook call the book. By default its root portfolio, or its folder if it has several."""
    max_portfolios: int = Field(200, ge=0, le=2_000)
    """How many portfolios get a page of their own."""
    max_cases: int = Field(40, ge=0, le=1_000)
    """How many exceptions get a case file."""
