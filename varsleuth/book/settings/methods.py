"""The `[methods]` section. Each kind's own keys are declared beside its formula, in `varsleuth.measures`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError

from varsleuth.core.errors import did_you_mean
from varsleuth.measures.historical import OfficialMethod
from varsleuth.measures.kinds import KINDS
from varsleuth.measures.settings import HISTORICAL, MethodSettings


class _OfficialKeys(dict[str, Any]):
    """The keys under `[methods.historical]`, which has some that other methods of its kind have not."""


def _of_its_kind(method: Any) -> Any:
    if isinstance(method, _OfficialKeys):
        return OfficialMethod.model_validate(method)
    if not isinstance(method, Mapping):
        return method
    kind, listing = method.get("kind"), f" The kinds are {', '.join(KINDS)}."
    if kind is None:
        raise ValueError(f"kind is missing.{listing}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f'kind "{kind}" is unknown.{did_you_mean(str(kind), KINDS) or listing}')
    return KINDS[kind].model_validate(method)


def _with_historical(methods: Any) -> Any:
    if not isinstance(methods, Mapping) or not isinstance(own := methods.get(HISTORICAL, {}), Mapping):
        return methods
    refusals = {}
    if own.get("kind", HISTORICAL) != HISTORICAL:
        refusals["kind"] = f'the name "{HISTORICAL}" is kept for that kind. Give this method another name'
    if own.get("portfolios") is not None:
        refusals["portfolios"] = "this method defines the exceptions, so it covers every portfolio. Remove the key"
    if refusals:
        raise ValidationError.from_exception_data(
            "methods",
            [
                {"type": "value_error", "loc": (HISTORICAL, key), "input": own[key], "ctx": {"error": ValueError(why)}}
                for key, why in refusals.items()
            ],
        )
    others = {name: method for name, method in methods.items() if name != HISTORICAL}
    return {HISTORICAL: _OfficialKeys({"kind": HISTORICAL, **own}), **others}


Methods = Annotated[
    dict[str, Annotated[SerializeAsAny[MethodSettings], BeforeValidator(_of_its_kind)]],
    BeforeValidator(_with_historical),
    Field(validate_default=True),
]
"""The methods by name. `historical` is always there, and comes first."""
