"""The declaration of dedicated protection."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from sdm_gym.errors import InputError
from sdm_gym.features.cells import OF_LIGHTPATHS, lightpath_cells
from sdm_gym.features.feature import Extras, Feature
from sdm_gym.features.protection.kernels import add_backups, backup_has_room
from sdm_gym.features.protection.setup import backup_routes
from sdm_gym.features.protection.state import backups_of
from sdm_gym.kernel.hooks import Hooks, Standby
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.more_routes import RouteList

OF_BACKUPS = tuple(f"backup_{column}" for column in OF_LIGHTPATHS)


def _backup_cell(position: int, decision: Any) -> str:
    return lightpath_cells(decision.backups)[position]


class Protection(Feature):
    """Admits a slice only with a backup for each lightpath, on a route that shares no link."""

    cells: ClassVar[Mapping[str, Callable[[Any], object]]] = {
        name: partial(_backup_cell, position) for position, name in enumerate(OF_BACKUPS)
    }

    def is_on(self, scenario: Scenario) -> bool:
        return scenario.recovery == "protect"

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        backups = backups_of(network).routes = backup_routes(scenario, network, routes())
        return [Standby(routes=backups[:, None], has_room=backup_has_room, extend=add_backups)]

    def decision_extras(self, state: State, standby: tuple[Any, ...]) -> Extras:
        return {"backups": standby} if standby else {}

    def check_env(self, scenario: Scenario, version: int) -> None:
        if version and scenario.action == "slot":
            raise InputError(
                "action 'slot' places up to three lightpaths, so it cannot go with "
                "recovery 'protect'"
            )
