"""The two ways in which varsleuth refuses to go on: bad input (exit status 2) and a failed run (exit status 1)."""

from collections.abc import Iterable
from difflib import get_close_matches

PROBLEMS_SHOWN = 50


class BadInput(ValueError):
    """One or more problems in what the user supplied. Each says where, what, and how to mend it."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        more = len(self.problems) - PROBLEMS_SHOWN
        return "\n".join([*self.problems[:PROBLEMS_SHOWN], *([f"... and {more:,} more."] if more > 0 else [])])


class RunFailed(RuntimeError):
    """Something other than the input stopped the work. The message says what to do."""


def place(file: object, line: int | None = None, column: str | None = None) -> str:
    """The start of an error message: `positions.csv, line 14, column "quantity"`."""
    return str(file) + (f", line {line}" if line is not None else "") + (f', column "{column}"' if column else "")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """` Did you mean "AAPL"?`, or nothing if no known name is close."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), folded, n=1)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""
