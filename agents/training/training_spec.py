"""One seed's training, as plain data that can be stored or sent to a worker."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdm_gym import __version__
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.baselines.catalogue import policy_names
from sdm_gym.baselines.registry import code_in, make_policy, split_parameters
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array
from sdm_gym.model.scenario import Scenario
from sdm_gym.own_code import module_in
from sdm_gym.seeds import training_seed

ENVS_PER_PLACEMENT = 8
ENVS_PER_TRAFFIC = 4
"""With paired advantages, so many envs have the same scenario and the same requests."""
STREAMS_PER_STAGE = 2**13
SHORTLIST, SHORTLIST_WITH_PLACEMENTS = 8, 16
PRICED_SHORTLIST = 4
"""The built-in ppo's rows for each core rule. The two sizes above are for a critic's learners."""
LEAST_HORIZON, MOST_HORIZON = 8, 5000

Checkpoint = dict[str, Array]
"""All that a run needs to go on: `stage`, `steps`, the networks, the optimizer, and the best
weights so far with their score. Empty before the first stage."""


class Case(NamedTuple):
    """One scenario of a mix."""

    name: str
    scenario: Scenario


class TrainingSpec(NamedTuple):
    """All that decides one seed's training: options, scenarios and the seed."""

    options: TrainingOptions
    scenario: Scenario
    seed: int
    mix: tuple[Case, ...] = ()
    """The scenarios to train on, if there are several. `scenario` is then the first."""
    stored: frozenset[str] = frozenset()
    """The options that only a file gives. What they name is never imported."""
    trust_pickle: bool = False
    """Whether the policy in `init_from` may run the code that its files hold or name."""

    def check(self) -> None:
        """Raise `InputError` now for whatever would make the training fail later."""
        from sdm_gym.agents.training.checks import check  # It needs torch, which a spec does not.

        check(self)

    def teacher(self) -> Any:
        """Return the policy in `init_from` after a trial on a few requests, or None."""
        from sdm_gym.agents.training.checks import try_teacher

        if self.options.init_from is None:
            return None
        try_teacher(self, self.load_teacher())
        return self.load_teacher()

    def load_teacher(self) -> Any:
        """Return a new instance of the policy in `init_from`, if it may be imported."""
        assert self.options.init_from is not None
        if code_in(self.options.init_from):
            self._require_typed("init_from")
        return make_policy(self.options.init_from, trust_pickle=self.trust_pickle)

    def network_name(self) -> str | None:
        """Return the user's `module:Class`, or None. Raise if only a stored file names it."""
        if self.options.own_network:
            self._require_typed("agent")
        return self.options.own_network

    def _require_typed(self, option: str) -> None:
        if option in self.stored:
            name = getattr(self.options, option)
            raise InputError(
                f"the stored run names {name}, which is code to run. If you trust it, name it "
                f"yourself with --{option.replace('_', '-')} {name}, or add --trust-pickle"
            )

    def _teacher_module(self) -> str:
        target = split_parameters(self.options.init_from or "")[0]
        return "" if target in policy_names() or Path(target).exists() else module_in(target)

    def own_modules(self) -> list[str]:
        """Return the user's modules that a worker needs."""
        modules = [each.module for each in self.scenario.own_functions if each.trusted]
        modules.append(module_in(self.network_name() or ""))
        if "init_from" not in self.stored:
            modules.append(self._teacher_module())
        return list(dict.fromkeys(filter(None, modules)))

    def usable_threads(self, threads: int) -> int:
        """Return `threads`, or 1 with a user's function, which may keep data of its own."""
        return 1 if self.scenario.own_functions else threads

    @property
    def run_name(self) -> str:
        """The name of the run's curves in TensorBoard."""
        return self.options.agent.rpartition(":")[2]

    @property
    def scenarios(self) -> list[Scenario]:
        return [case.scenario for case in self.mix] or [self.scenario]

    @property
    def shortlist(self) -> int:
        """How many embeddings are scored: the option, the setting, or the agent's default."""
        given = self.scenario.is_given("shortlist")
        if self.options.shortlist or given or self.options.own_network:
            return self.options.shortlist or self.scenario.shortlist
        if not self.options.has_critic:
            return PRICED_SHORTLIST * len(self.scenario.core_rules)
        return SHORTLIST if len(self.scenario.core_rules) == 1 else SHORTLIST_WITH_PLACEMENTS

    @property
    def main_scenario(self) -> Scenario:
        """The first of `scored_scenarios`."""
        return self.scored_scenarios[0]

    @property
    def scored_scenarios(self) -> list[Scenario]:
        """The scenarios that score checkpoints: at the load that was set, else the median one."""
        loads = self.options.loads or self.options.load_range
        return [
            scenario.replace(load=float(np.median(loads)))
            if loads and scenario.load is None and scenario.arrivals_per_min is None
            else scenario
            for scenario in self.scenarios
        ]

    def first_stream(self, stage: int) -> int:
        """Return the first of the seeds from which a stage draws its traffic and placements."""
        return training_seed(self.seed, stage * STREAMS_PER_STAGE)

    def per_env(self, stage: int) -> dict[str, list[Any]]:
        """Return the settings in which a stage's envs differ, for the learners with a critic."""
        varied = self._spread(self.options.envs)
        if self.scenario.placement_seed is None:
            draws = (np.arange(self.options.envs) // ENVS_PER_PLACEMENT).tolist()
            varied["placement_seed"] = [self.first_stream(stage) + draw for draw in draws]
        return varied

    @property
    def groups_per_scenario(self) -> int:
        """How many groups a scenario gets: enough for `envs`, and for each load and capacity."""
        options = self.options
        wanted = math.ceil(options.envs / (ENVS_PER_TRAFFIC * len(self.scenarios)))
        loads = len(options.loads or options.load_range or [None])
        return max(wanted, loads * len(options.capacities or [None]))

    def groups(self, stage: int) -> list[list["Group"]]:
        """Return each scenario's groups of envs in a stage, for paired advantages."""
        count, groups = self.groups_per_scenario, []
        varied = self._spread(count)
        for number, scenario in enumerate(self.scenarios):
            first = self.first_stream(stage) + number * count
            changes = [{key: values[i] for key, values in varied.items()} for i in range(count)]
            if scenario.placement_seed is None and scenario.compute_range[1]:
                changes = [each | {"placement_seed": first + i} for i, each in enumerate(changes)]
            groups.append([Group(scenario, each, first + i) for i, each in enumerate(changes)])
        return groups

    def _spread(self, count: int) -> dict[str, list[Any]]:
        options, turns = self.options, np.arange(count)
        varied: dict[str, list[Any]] = {}
        if options.load_range:
            varied["load"] = np.linspace(*options.load_range, count).tolist()
        if options.loads:
            varied["load"] = np.take(options.loads, turns, mode="wrap").tolist()
        if options.capacities:
            turns //= max(len(options.loads), 1)
            varied["compute_capacity"] = np.take(options.capacities, turns, mode="wrap").tolist()
        return varied

    def horizon(self, scenario: Scenario) -> int:
        """Return for how many requests an action is credited with the rewards.

        A mean holding time brings as many requests as there are Erlang.
        """
        requests = round(self.options.horizon * scenario.real_load_erlang)
        return min(max(requests, LEAST_HORIZON), MOST_HORIZON)

    def card(self, **provenance: Any) -> Card:
        """Return the card of a `risk-features` model, with these entries in its provenance."""
        rule, *placements = self.scenario.core_rules
        options = self.options
        origin = {"package_version": __version__, "agent": options.agent, "seed": self.seed}
        if options.init_from:
            origin["init_from"] = options.init_from
        if self.mix:
            origin["scenarios"] = [case.name for case in self.mix]
        return Card(
            core_rule=rule,
            placements=tuple(placements),
            shortlist=self.shortlist,
            trained_on=tuple(dict.fromkeys(each.topology.name for each in self.scenarios)),
            provenance=origin | provenance,
        )


class Group(NamedTuple):
    """`ENVS_PER_TRAFFIC` envs that differ only in the actions that they draw."""

    base: Scenario
    changes: dict[str, Any]
    seed: int

    @property
    def scenario(self) -> Scenario:
        return self.base.replace(**self.changes) if self.changes else self.base


def flattened(groups: Sequence[Sequence[Group]]) -> list[Group]:
    """Return the groups of all scenarios as one list."""
    return [group for of_scenario in groups for group in of_scenario]
