"""The settings that name a user's own constraint and metrics."""

from typing import Annotated

from pydantic import BeforeValidator

from sdm_gym.model.core_rules import OwnFunction
from sdm_gym.model.settings.types import StoredOnlyIfSet, Table, listed


class OwnCodeSettings(Table):
    """Your own constraint and metrics"""

    constraint: Annotated[OwnFunction | None, StoredOnlyIfSet] = None
    """A function, as module:function, that is given a lightpath and returns False to refuse it.
    It binds all policies."""
    metric: Annotated[tuple[OwnFunction, ...], BeforeValidator(listed), StoredOnlyIfSet] = ()
    """Functions, as module:function, that are given each counted decision and return a number or
    None. The mean of each is a metric with the function's name."""
