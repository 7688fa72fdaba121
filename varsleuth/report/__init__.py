"""The morning report, a day's exceptions in words, and the webhook."""

from varsleuth.report.page import write_report

__all__ = ["write_report"]
