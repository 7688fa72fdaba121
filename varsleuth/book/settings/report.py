"""The `[report]` section."""

from pydantic import Field

from varsleuth.core.section import Section


class ReportSettings(Section):
    """The morning report."""

    title: str | None = Field(None, min_length=1, max_length=100)
    """The book's name in the report and the webhook. By default its folder's; in the report, a lone root's."""
    max_portfolios: int = Field(200, ge=0, le=2_000)
    """How many portfolios get a page of their own."""
    max_cases: int = Field(40, ge=0, le=1_000)
    """How many exceptions get a case file."""
