"""What the simulator, the envs and the registries had for single features before the hooks."""

import sys
from typing import Any, ClassVar, NamedTuple, cast

import numba
import numpy as np

from sdm_gym.baselines.rules.catalogue import RULES
from sdm_gym.baselines.rules.record import Rule
from sdm_gym.envs.observations.observer import feature_boxes
from sdm_gym.envs.rewards import Outcome, latest_extras
from sdm_gym.features.failures.declaration import LinkFailures
from sdm_gym.features.failures.state import FailureModel, failure_model_of
from sdm_gym.features.protection.setup import backup_routes
from sdm_gym.features.protection.state import backups_of
from sdm_gym.jit.pointers import address_of
from sdm_gym.jit.struct import Struct
from sdm_gym.kernel.hooks import LIGHTPATH_TYPE
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import Spectrum, State
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.more_routes import RouteList
from sdm_gym.simulation.extras import with_extras
from sdm_gym.simulation.own.user_function import UserFunction
from sdm_gym.simulation.simulator import Simulator

RULES_PACKAGE = "sdm_gym.baselines.rules"
TRAINED_POLICY_LOADER = "sdm_gym.agents.trained:TrainedPolicy.load"
SB3_MODEL_LOADER = "sdm_gym.agents.sb3_models:Sb3Model.load"
NO_DROPS = dict(LinkFailures.step_info)


class KernelRule(NamedTuple):
    """Where in the rules' package a kernel is, and what sets up each new state for it."""

    place: str
    prepare: str = ""


def _entry_point(function: Any, name: str) -> str:
    return f"{function.__module__.rpartition('.')[2]}:{name}"


def _kernel_rule(rule: Rule) -> KernelRule:
    place = _entry_point(rule.function, rule.function.__name__)
    beside = vars(sys.modules[rule.function.__module__])
    names = [name for name in beside if name.startswith("prepare") and beside[name] is rule.prepare]
    return KernelRule(place, _entry_point(rule.function, names[0]) if names else "")


KERNEL_RULES = {name: _kernel_rule(rule) for name, rule in RULES.items() if not rule.on_grid}
GRID_RULES = {name: _kernel_rule(rule).place for name, rule in RULES.items() if rule.on_grid}


class Extension(NamedTuple):
    """A kernel as `module:function`, or "" for none."""

    entry_point: str

    @property
    def address(self) -> int:
        name = f"sdm_gym.kernel.{self.entry_point}"
        return address_of(name, State._numba_type_, numba.int64) if self.entry_point else 0


class CouplingKernel(NamedTuple):
    """A function of `sdm_gym.kernel.coupling`."""

    name: str

    @property
    def address(self) -> int:
        query = numba.types.Tuple((Spectrum._numba_type_, LIGHTPATH_TYPE, numba.int64, numba.int64))
        return address_of(f"sdm_gym.kernel.coupling:{self.name}", Network._numba_type_, query)


COUPLING_KERNELS = tuple(
    map(CouplingKernel, ("quiet_in_word", "quiet_block", "disturbs", "mark_fragile"))
)


def extensions_of(scenario: Scenario) -> list[Extension]:
    """Return the kernels that a scenario needs, in the order of their former numbers."""
    chains, failures = bool(scenario.chains), scenario.link_uptime_h is not None
    wanted = {
        "chains:plan_chain": chains,
        "chain_lists:chain_cause": chains,
        "chain_lists:list_by_slots": chains,
        "chain_lists:list_by_price": chains,
        "protection:plan_backups": scenario.recovery == "protect",
        "failures:meet_failures": failures,
        "failures:note_decision": failures,
    }
    return [Extension(name if is_wanted else "") for name, is_wanted in wanted.items()]


def failure_model(scenario: Scenario, network: Network, routes: RouteList | None) -> FailureModel:
    """Give a network a scenario's failure model, with backups if there are `routes`; return it."""
    LinkFailures().plug_in(scenario, network, lambda: cast(RouteList, routes))
    if routes is not None and scenario.recovery == "protect":
        backups_of(network).routes = backup_routes(scenario, network, routes)
    return failure_model_of(network)


def start_failures(scenario: Scenario, state: State, generator: np.random.Generator) -> None:
    """Start each link down as often as it is down in the long run."""
    LinkFailures().start(scenario, state, generator)


def with_failures(outcome: Outcome, simulator: Simulator) -> Outcome:
    """Return the outcome of a simulator's latest step, with what its link failures add."""
    return with_extras(outcome, latest_extras(simulator))


def after_drops(reward: float, outcome: Outcome, scenario: Scenario) -> float:
    """Return a named reward, less the penalty for the slices that were dropped."""
    extras = {"dropped": outcome.dropped, "restoration": outcome.restoration}
    return LinkFailures().adjust_reward(scenario, reward, extras)


def keys_of_model(scenario: Scenario) -> list[str]:
    """Return the keys of the observation that link failures and service chains add."""
    return sorted(feature_boxes(scenario), key="functions".__eq__)


class OwnFunction(UserFunction):
    """A `UserFunction` whose subclasses override the methods under their former names."""

    question_class: ClassVar[type[Struct]]

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "question_class"):
            cls.arguments_class = cls.question_class

    def question(self, state: State) -> Any:
        raise NotImplementedError

    @staticmethod
    def store(question: Any, answer: Any) -> None:
        raise NotImplementedError

    def objection(self, question: Any) -> str:
        raise NotImplementedError

    def is_comparable(self, function: Any) -> bool:
        return False  # Its subclasses have no `stored`.

    def arguments(self, state: State) -> Any:
        return self.question(state)

    def invalid_result_message(self, arguments: Any) -> str:
        return self.objection(arguments)
