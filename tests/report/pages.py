"""Read a report without a browser."""

import html
import re
from contextlib import contextmanager

from varsleuth.book import Book
from varsleuth.report import write_report
from varsleuth.report.news import News
from varsleuth.warehouse import open_warehouse


def page_of(path, day=None, portfolio=None, **more) -> str:
    return write_report(Book.open(path), day, portfolio, **more).read_text(encoding="utf-8")


@contextmanager
def news_of(path, day):
    book = Book.open(path)
    with open_warehouse(book.warehouse) as warehouse:
        yield News(book, warehouse, day)


def section(page: bytes | str, name: str) -> str:
    """The text of the section or view with that id, with tags dropped and spaces collapsed. Empty if there is none."""
    page = page.decode() if isinstance(page, bytes) else page
    found = re.search(rf'<(section|article|p)\b[^>]* id="{name}"[^>]*>(.*?)</\1>', page, re.DOTALL)
    markup = re.sub(r"<script.*?</script>|</?(span|a|wbr)\b[^>]*>", "", found[2] if found else "")
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def views(page: bytes | str, kind: str) -> dict[str, str]:
    """The ids of the `case` or `portfolio` views, by title."""
    page = page.decode() if isinstance(page, bytes) else page
    found = re.findall(rf'<article class="view" id="({kind}-[^"]+)"[^>]* data-title="([^"]*)"', page)
    return {html.unescape(title): name for name, title in found}
