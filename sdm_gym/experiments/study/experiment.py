"""What an evaluation compares, and on what."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any

from sdm_gym.baselines import PAPER_POLICIES
from sdm_gym.baselines.catalogue import CHAIN_POLICIES, HEURISTICS
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.study.given_policies import Definition, labelled
from sdm_gym.model.scenario import Scenario
from sdm_gym.seeds import MAX_SEED

DEFAULT_POLICIES = (*PAPER_POLICIES,)
"""The paper's policies, in a tuple whose identity tells an experiment that none were named."""
DEFAULT_ON_CHAINS = tuple(name for name in CHAIN_POLICIES if name in HEURISTICS)
DEFAULT_LOADS = (40.0, 60.0, 80.0, 100.0, 150.0, 200.0)
DEFAULT_RUNS = 10
DEFAULT_BASELINE = "wmsm-b"
MAX_RUNS = 10**6
"""The most runs that a whole experiment may have."""

FLUID_BOUND = "fluid lower bound"
UNFRAGMENTED = "fragmentation-free estimate"


@dataclass(frozen=True)
class Experiment:
    """A comparison of policies at some loads, with several runs of each on identical traffic.

    Making one checks it, and fills in what was left open.
    """

    policies: Any = DEFAULT_POLICIES
    """Names as for `make_policy`, callables or Stable-Baselines3 models; or a dict of those by
    label. Default: the paper's, or the heuristics that embed chains. It becomes a tuple of labels.
    """
    scenario: Scenario = field(default_factory=Scenario)
    _: KW_ONLY
    loads: Sequence[float] = ()
    """The offered loads in Erlang. Default: the scenario's or its trace's, else `DEFAULT_LOADS`."""
    runs: int | None = None
    """The number of runs for each policy and load. Default: 10, or 1 for a trace."""
    seed: int = 0
    """The first run's seed. Run i has seed + i, for its traffic and its compute placement."""
    baseline: str | None = None
    """The policy that paired differences are taken from. Default: wmsm-b, else the first."""
    bounds: bool = False
    """Add the fluid lower bound and the fragmentation-free estimate."""
    decisions: bool = False
    """Write decisions.csv."""
    trust_pickle: bool = field(default=False, compare=False)
    """Allow models whose loading can run code. It is never stored."""
    plot: Sequence[str] = ()
    """Metrics that get a figure, besides the usual ones."""
    definitions: Mapping[str, Definition] = field(default_factory=dict, hash=False)
    """What each label stands for, where it is not a policy's name. It is filled in."""

    def __post_init__(self) -> None:
        if not isinstance(self.scenario, Scenario):
            raise InputError(f"scenario needs a Scenario, not {self.scenario!r:.100}")
        if self.scenario.max_episode_steps:
            raise InputError("max_episode_steps is for envs; an evaluation takes requests instead")
        if self.bounds:
            require_bounded(self.scenario)
        (policies, definitions), loads = self._checked_policies(), self._checked_loads()
        usual_runs = 1 if self.scenario.trace else DEFAULT_RUNS
        runs = usual_runs if self.runs is None else self.runs
        runs = _checked_int("runs", runs, 1, MAX_RUNS // (len(policies) * len(loads)))
        if self.baseline is not None and self.baseline not in policies:
            raise unknown("baseline among the policies:", self.baseline, policies)
        requests = self.scenario.counted_requests
        vars(self).update(
            policies=policies,
            definitions=definitions,
            plot=self._checked_plot(),
            scenario=self.scenario.replace(load=None, arrivals_per_min=None, requests=requests),
            loads=loads,
            runs=runs,
            seed=_checked_int("seed", self.seed, 0, MAX_SEED - runs + 1),
            baseline=self.baseline or usual_baseline(policies),
        )

    @property
    def seeds(self) -> range:
        """The seed of each run."""
        return range(self.seed, self.seed + (self.runs or 0))

    @property
    def references(self) -> tuple[str, ...]:
        """The curves that `bounds` adds. The bound is about expectations, so a trace has none."""
        if not self.bounds:
            return ()
        return (UNFRAGMENTED,) if self.scenario.trace else (UNFRAGMENTED, FLUID_BOUND)

    def definition_of(self, label: str) -> Definition:
        """Return what a policy is made from."""
        return self.definitions.get(label, label)

    def scenario_at(self, load: float, seed: int, **settings: Any) -> Scenario:
        """Return the scenario of one run, with a policy's own `settings`."""
        fixed = self.scenario.placement_seed
        return self.scenario.replace(
            load=None if self.scenario.trace else load,
            placement_seed=seed if fixed is None else fixed,
            **settings,
        )

    def _checked_policies(self) -> tuple[tuple[str, ...], dict[str, Definition]]:
        if self.policies is DEFAULT_POLICIES and self.scenario.chains:
            return DEFAULT_ON_CHAINS, {}
        given = labelled(self.policies)
        _refuse_repeats("policies", [*(label for label, _ in given), FLUID_BOUND, UNFRAGMENTED])
        if not isinstance(self.policies, Mapping):  # A label in a list keeps its meaning.
            given = [(x, self.definition_of(x) if each == x else each) for x, each in given]
        return tuple(dict(given)), {label: each for label, each in given if each != label}

    def _checked_plot(self) -> tuple[str, ...]:
        names = [self.plot] if isinstance(self.plot, str) else _listed("plot", self.plot)
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"plot needs the names of metrics, not {self.plot!r:.100}")
        return tuple(dict.fromkeys(map(str, names)))

    def _checked_loads(self) -> tuple[float, ...]:
        scenario, given = self.scenario, _listed("loads", self.loads)
        has_load = scenario.load is not None or scenario.arrivals_per_min is not None
        if scenario.trace:
            if has_load or given not in ([], [scenario.load_erlang]):
                raise InputError("a trace has its own load, so it takes no load or loads")
            return (scenario.load_erlang,)
        if not given:
            return (scenario.load_erlang,) if has_load else DEFAULT_LOADS
        loads = sorted(scenario.replace(load=load).load_erlang for load in given)
        _refuse_repeats("loads", loads)
        return tuple(loads)


def usual_baseline(policies: Sequence[str]) -> str:
    """Return the baseline of an experiment that names none."""
    return DEFAULT_BASELINE if DEFAULT_BASELINE in policies else policies[0]


def require_bounded(scenario: Scenario) -> None:
    """Raise `InputError` if the curves of `bounds` would not hold for this scenario."""
    if scenario.has_gsnr:
        raise InputError(
            f"bounds cannot go with signal_quality {scenario.signal_quality!r}: they assume that "
            "a route decides a lightpath's width, wherever its slots lie"
        )
    if scenario.chains:
        raise InputError(
            "bounds cannot go with service chains (functions): they are worked out over the "
            "table of candidates, which holds no chain's embeddings"
        )
    if scenario.has_class_holding and not scenario.trace:
        raise InputError(
            "bounds cannot go with classes that have their own holding_h: they assume that a "
            "request's size tells nothing of its holding time"
        )
    if scenario.link_uptime_h is not None:
        raise InputError(
            "bounds cannot go with link failures (link_uptime_h): they assume that every "
            "accepted slice holds its resources for its whole time"
        )


def _listed(name: str, values: object) -> list[object]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} needs a list, not {values!r:.100}")
    return list(values)


def _refuse_repeats(name: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{name} lists {value!r} twice")


def _checked_int(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)
