import pytest


@pytest.fixture(autouse=True)
def _no_page(monkeypatch):
    """These tests compare tables over some sixty calls of run_book, and drawing the page is a quarter of each."""
    monkeypatch.setattr("assets.report.report.render", lambda *arguments: b"")
