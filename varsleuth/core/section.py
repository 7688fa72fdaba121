"""What all sections of `varsleuth.toml` share."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationError, model_validator

from varsleuth.core.errors import did_you_mean


class UnknownKey(ValueError):
    """A key that its section does not have."""


class Section(BaseModel):
    """A frozen table of settings that refuses an unknown key and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_known_keys(cls, values: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return validate(values)
        except ValidationError as error:
            known = [field.alias or name for name, field in cls.model_fields.items()]
            details: list[Any] = error.errors()
            for detail in (detail for detail in details if detail["type"] == "extra_forbidden"):
                key = detail["loc"][-1]
                hint = did_you_mean(key, known) or f" Known here: {', '.join(known)}."
                detail.update(type="value_error", ctx={"error": UnknownKey(f'unknown key "{key}".{hint}')})
            raise ValidationError.from_exception_data(error.title, details) from None
