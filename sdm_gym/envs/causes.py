"""`blocked_by` in the info of `SliceEmbedding-v1`: a name that TorchRL can put into a tensor."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdm_gym.features.catalogue import CAUSES


class Cause(str):
    """The name of a cause of blocking, or "" for none.

    TorchRL joins the infos of parallel envs with `np.stack`, and fails on text. So that one
    function gives the causes' positions in `V1_CAUSES`. To all else this is plain text.
    """

    __slots__ = ()

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, kwargs: dict[str, Any]
    ) -> Any:
        if function is np.stack:
            return np.array([CAUSES.index(str(each)) for each in args[0]])
        return function(*_plain(args), **{key: _plain(value) for key, value in kwargs.items()})


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return str(value) if isinstance(value, Cause) else value


V1_CAUSES = tuple(map(Cause, CAUSES))
