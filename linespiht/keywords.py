"""Gives a public function the keywords of an option table, for ``help`` and ``inspect`` to show."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from .golden.options import Option

_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes(options: dict[str, Option]) -> Callable[[_Function], _Function]:
    """The function takes these in its ``**`` parameter. Any other keyword is refused."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        parameters = own + [_parameter(name, option) for name, option in options.items()]
        known = {parameter.name for parameter in parameters}

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            if unknown := sorted(keywords.keys() - known):
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {unknown[0]!r}"
                )
            return function(*arguments, **keywords)

        lines = [f"    {name}: {_sentence(option)}" for name, option in options.items()]
        parts = inspect.cleandoc(function.__doc__ or ""), "\n".join(["Options:", *lines])
        checked.__doc__ = "\n\n".join(filter(None, parts))
        cast(Any, checked).__signature__ = signature.replace(parameters=parameters)
        return cast(_Function, checked)

    return decorate


def _parameter(name: str, option: Option) -> inspect.Parameter:
    annotation = option.type | None if option.default is None else option.type
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=option.default, annotation=annotation)


def _sentence(option: Option) -> str:
    choices = f" One of {', '.join(map(repr, option.choices))}." if option.choices else ""
    return f"{option.help[0].upper()}{option.help[1:]}.{choices}"
