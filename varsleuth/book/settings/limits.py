"""The `[limits."PORTFOLIO"]` sections."""

from collections.abc import Collection, Mapping
from typing import Self

from pydantic import Field, model_validator

from varsleuth.core.errors import did_you_mean
from varsleuth.core.section import Section
from varsleuth.core.tree import Tree
from varsleuth.measures.settings import matches


class LimitSettings(Section):
    """Limits on the one-day historical figures at the book's main confidence, for each portfolio that matches."""

    var: float | None = Field(None, gt=0)
    es: float | None = Field(None, gt=0)
    var_share: float | None = Field(None, gt=0, lt=1)
    """VaR as a share of market value: 0.02 is 2%."""

    @model_validator(mode="after")
    def _some_limit(self) -> Self:
        if self.var is None and self.es is None and self.var_share is None:
            raise ValueError("there is no limit here. Give var, es or var_share")
        return self


def limits_of(limits: Mapping[str, LimitSettings], portfolio: str) -> dict[str, float]:
    """A portfolio's limits by measure. Its own name outranks a pattern, and a longer pattern a shorter one."""
    patterns = [pattern for pattern in limits if matches(pattern, portfolio)]
    found: dict[str, float] = {}
    for pattern in sorted(patterns, key=lambda pattern: (pattern == portfolio, len(pattern.replace("*", "")), pattern)):
        found |= limits[pattern].model_dump(exclude_none=True)
    return found


def limit_problems(
    limits: Mapping[str, LimitSettings], portfolios: Collection[str], valued: Collection[str]
) -> list[str]:
    """The limits that could never be checked. `valued` are the leaves with positions."""
    problems, with_positions = [], Tree.of(valued).nodes
    for pattern, limit in limits.items():
        where = f'varsleuth.toml: in [limits."{pattern}"],'
        found = {portfolio for portfolio in portfolios if matches(pattern, portfolio)}
        if not found:
            hint = did_you_mean(pattern, portfolios) or ' Give a whole path, such as "Firm/Equities", or use *.'
            problems.append(f"{where} no portfolio matches.{hint}")
        elif limit.var_share and found.isdisjoint(with_positions):
            problems.append(f"{where} var_share needs a market value, which imported vectors lack. Limit var instead.")
    return problems
