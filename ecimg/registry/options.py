"""Checks a plugin's options against its keyword arguments."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ecimg.contracts.errors import InputError

_RULES = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)


def typed_options(
    kind: str, name: str, plugin: Callable[..., Any], given: Mapping[str, Any], fixed: int = 1
) -> dict[str, Any]:
    """The options, converted to their types. The first `fixed` arguments are not options."""
    function = inspect.unwrap(plugin)
    parameters = list(inspect.signature(function).parameters.values())[fixed:]
    known = {p.name: p for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    if not takes_any and (unknown := [key for key in given if key not in known]):
        offer = f"Its options: {', '.join(known)}." if known else "It takes none."
        raise InputError(f"The {kind} {name!r} has no option {unknown[0]!r}. {offer}")
    if missing := [key for key, p in known.items() if p.default is p.empty and key not in given]:
        raise InputError(f"The {kind} {name!r} needs the option {missing[0]!r}.")

    typed = dict(given)
    for key in given.keys() & known.keys():
        try:
            typed[key] = _converted(given[key], _option_type(function, known[key]))
        except ValidationError as error:
            reason = error.errors()[0]["msg"].replace("Input", "it")
            raise InputError(f"The option {key}={given[key]!r} of {name!r}: {reason}.") from None
    return typed


def _option_type(function: Any, parameter: inspect.Parameter) -> Any:
    if isinstance(parameter.annotation, str):
        annotated = function.__init__ if inspect.isclass(function) else function
        return get_type_hints(annotated, include_extras=True)[parameter.name]
    if parameter.annotation is not parameter.empty:
        return parameter.annotation
    return type(parameter.default) if isinstance(parameter.default, int | float | str) else Any


def _converted(value: Any, kind: Any) -> Any:
    adapter = TypeAdapter(kind, config=_RULES)
    try:
        return adapter.validate_python(value)
    except ValidationError:
        if isinstance(value, str) and value.lower() == "none":
            return adapter.validate_python(None)
        raise
