"""The two ways in which varsleuth refuses to go on: bad input (exit status 2) and a failed run (exit status 1)."""

from collections.abc import Iterable
from difflib import get_close_matches

PROBLEMS_SHOWN = 50


class BadInput(ValueError):
    """A `ValueError` for one or more problems in what the user supplied. The command line exits with status 2.

    Attributes:
        problems: One sentence or more for each: where it is, what is wrong, and how to fix it.

    >>> from varsleuth.book import Book
    >>> try:
    ...     Book.open("no-such-book")
    ... except BadInput as error:
    ...     print(error.problems[0].split(". ")[0])
    no-such-book: no varsleuth.toml here
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        more = len(self.problems) - PROBLEMS_SHOWN
        return "\n".join([*self.problems[:PROBLEMS_SHOWN], *([f"... and {more:,} more."] if more > 0 else [])])


class RunFailed(RuntimeError):
    """A `RuntimeError` for work that something other than the input stopped, such as a full disk.

    The message says what to do. The command line exits with status 1.

    >>> from varsleuth.book import BadInput
    >>> issubclass(RunFailed, BadInput)  # so catch both
    False
    """


def place(file: object, line: int | None = None, column: str | None = None) -> str:
    """The start of an error message: `positions.csv, line 14, column "quantity"`."""
    return str(file) + (f", line {line}" if line is not None else "") + (f', column "{column}"' if column else "")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """` Did you mean "AAPL"?`, or nothing if no known name is close."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), folded, n=1)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""
