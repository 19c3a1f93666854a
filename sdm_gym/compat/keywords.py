"""Wrappers that accept the names that a function's parameters had in an earlier release."""

import functools
from collections.abc import Callable
from typing import Any


def with_former_keywords(function: Callable[..., Any], **renamed: str) -> Callable[..., Any]:
    """Return `function` wrapped so that it also takes each former keyword, given as `old="new"`."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        for old, new in renamed.items():
            if old in kwargs:
                if new in kwargs:
                    raise TypeError(f"{function.__name__}() got both {old!r} and {new!r}")
                kwargs[new] = kwargs.pop(old)
        return function(*args, **kwargs)

    vars(call)["former_keywords"] = renamed
    return call
