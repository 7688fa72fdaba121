"""The `[stress.NAME]` sections."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from varsleuth.core.section import Section


class StressSettings(Section):
    """One stress test: the moves from one past close to another, or shocks by factor, curve or pattern."""

    start: date | None = None
    end: date | None = None
    returns: dict[str, float] = Field(default_factory=dict)
    """Relative shocks: -0.2 is a fall of 20%."""
    differences: dict[str, float] = Field(default_factory=dict)
    """Shocks in the factor's own units: 0.5 on a yield in percent is 50 basis points."""

    @model_validator(mode="after")
    def _window_or_shocks(self) -> Self:
        if bool(self.start or self.end) == bool(self.returns or self.differences):
            raise ValueError("give either a past window (start and end) or shocks (returns, differences)")
        if bool(self.start) != bool(self.end):
            raise ValueError("a past window needs both start and end")
        if self.start and self.end and self.end <= self.start:
            raise ValueError(f"end ({self.end}) must be after start ({self.start})")
        for name, shock in self.returns.items():
            if shock < -1:
                raise ValueError(f'the return of "{name}" is {shock:g}, a fall of over 100%. Write -0.2 for 20%')
            if name in self.differences:
                raise ValueError(f'"{name}" has both a return and a difference')
        return self
