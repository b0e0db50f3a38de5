"""Options that come in groups. A group is a function whose arguments are the options."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., Any]


def with_options(name: str, group: Command) -> Callable[[Command], Command]:
    """Give a command the group's options in place of its argument `name`, which gets the group's result."""

    def decorate(command: Command) -> Command:
        shared = inspect.signature(group).parameters

        @wraps(command)
        def expanded(**given: Any) -> Any:
            value = group(**{key: given.pop(key) for key in shared})
            return command(**given, **{name: value})

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (shared.values() if own.name == name else [own])
        ]
        vars(expanded)["__signature__"] = inspect.Signature(parameters)
        expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return expanded

    return decorate
