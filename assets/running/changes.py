"""What has changed since the last run, and which stages each change reaches."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd
from pydantic import ValidationError

from assets.running.reach import NAMES, PRICES, SETTINGS
from assets.running.stage import Stage
from varsleuth.book.settings import Settings

OTHER_PRICES = "other prices are read"
"""The prices are as they were, so this follows from a change to the settings or the holdings."""


class Change(NamedTuple):
    day: pd.Timestamp
    """The first that it can affect."""
    reason: str
    name: str | None = None
    """One of `NAMES`, or None if it reaches every stage."""
    stage: Stage | None = None
    """The stage whose own code it is about."""

    def is_passed_on_by(self, stage: Stage) -> bool:
        if self.stage:
            return self.stage is stage
        return self.name is None or stage.reads is None or self.name in stage.reads


def changes_reaching(stages: Iterable[Stage], changes: list[Change]) -> dict[Stage, list[Change]]:
    """`stages` come after those that they depend on."""
    passed_on: dict[Stage, set[Change]] = {}
    reaching = {}
    for stage in stages:
        above = list(passed_on) if stage.last else stage.upstream
        passed_on[stage] = {change for change in changes if change.is_passed_on_by(stage)}
        passed_on[stage].update(*(passed_on[each] for each in above))
        reaching[stage] = [one for one in changes if one in passed_on[stage] or one.name in stage.reads_alone]
    return reaching


def input_changes(first_days: dict[str, pd.Timestamp]) -> list[Change]:
    """From the first day on which each kind of input differs."""
    ways = {kind: day for kind, day in first_days.items() if kind in (*PRICES, "prices", "model.omit")}
    given = ways.pop("all prices", None)
    reasons = {kind: f"the {kind} changed" for kind in first_days}
    reasons |= {kind: "the prices changed" if given and given <= day else OTHER_PRICES for kind, day in ways.items()}
    if given:
        is_read = any(day <= given for day in ways.values())
        reasons["all prices"] = "the prices changed" if is_read else "prices changed that move no past figure"
    return [Change(day, reasons[kind], kind if kind in NAMES else None) for kind, day in first_days.items()]


def setting_changes(stored: str, settings: Settings, origin: pd.Timestamp) -> list[Change]:
    """How the settings that can move a figure differ from those that a run stored."""
    try:
        # Through the model, so that a key which the last run's release did not have takes its default.
        before = Settings.model_validate_json(stored)
    except ValidationError:
        return [Change(origin, "the settings changed")]
    keys = _differing_keys(*(json.loads(each.fingerprint()) for each in (before, settings)))
    return [Change(origin, f"{_as_written(key)} changed", setting_name(key)) for key in keys]


def setting_name(key: tuple[str, ...]) -> str | None:
    """The one of `SETTINGS` that a key such as `("risk", "confidence")` counts under."""
    names = [name for name in SETTINGS if key[: name.count(".") + 1] == tuple(name.split("."))]
    return max(names, key=len, default=None)


def _differing_keys(old: object, new: object, key: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(old, dict) and isinstance(new, dict):
        if [name for name in old if name in new] != [name for name in new if name in old]:
            yield key  # the order can break ties, as between methods
        for name in old | new:
            yield from _differing_keys(old.get(name), new.get(name), (*key, name))
    elif old != new:
        yield key


def _as_written(key: tuple[str, ...]) -> str:
    if len(key) == 1:
        return f"the setting {key[0]}"
    if key[0] in ("methods", "stress", "limits"):
        return f"[{key[0]}.{key[1]}]" + (f" {key[2]}" if len(key) > 2 else "")
    return f"[{key[0]}] {key[1]}"
