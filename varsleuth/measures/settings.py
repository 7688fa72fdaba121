"""What the `[methods.*]` sections share. Each kind's own keys are declared beside its formula."""

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import BeforeValidator, Field

from varsleuth.core.section import Section

HISTORICAL = "historical"
"""The method that is always computed, and whose VaR defines an exception."""

ONE_OR_MANY = BeforeValidator(lambda value: [value] if isinstance(value, str | float) else value)


class MethodSettings(Section):
    """What all VaR methods share."""

    kind: str
    portfolios: Annotated[tuple[str, ...] | None, ONE_OR_MANY] = Field(None, min_length=1)
    """Whole paths, in which `*` stands for any text. By default, every portfolio."""

    def chosen(self, portfolios: Iterable[str]) -> list[str]:
        """Those of `portfolios` that the method is to cover."""
        entries = self.portfolios or ("*",)
        return [portfolio for portfolio in portfolios if any(matches(entry, portfolio) for entry in entries)]


def matches(entry: str, portfolio: str) -> bool:
    # Not fnmatch: brackets and question marks are ordinary characters in a portfolio's name.
    return re.fullmatch(".*".join(map(re.escape, entry.split("*"))), portfolio, re.DOTALL) is not None
