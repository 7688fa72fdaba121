"""What all sections of `varsleuth.toml` share."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from varsleuth.errors import did_you_mean


class UnknownKeys(ValueError):
    """Keys that a section does not have, each with the message for it."""

    def __init__(self, messages: dict[str, str]) -> None:
        super().__init__(" ".join(messages.values()))
        self.messages = messages


class Section(BaseModel):
    """A frozen table of settings that refuses an unknown key and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(values, Mapping) and (unknown := [key for key in values if key not in known]):
            listing = f" Known here: {', '.join(known)}."
            raise UnknownKeys({key: f'unknown key "{key}".{did_you_mean(key, known) or listing}' for key in unknown})
        return values
