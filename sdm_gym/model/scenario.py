"""A scenario: all settings, checked against each other, with their files read."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import ValidationError

from sdm_gym.errors import InputError, InputWarning, abridged, unknown
from sdm_gym.model import cores, readers, slot_requests, truncation
from sdm_gym.model.chains import (
    Chain,
    chains_of,
    check_hosts,
    check_trace,
    named_nodes,
    with_node_names,
)
from sdm_gym.model.core_rules import OwnRule, as_given, as_trusted, own_functions
from sdm_gym.model.limits import MAX_DEFAULT_WARMUP
from sdm_gym.model.readers.scenario_file import located
from sdm_gym.model.scenario_inputs import with_files_read
from sdm_gym.model.service_classes import ServiceClass, check_classes, service_classes_of
from sdm_gym.model.settings import (
    CandidateSettings,
    ComputeSettings,
    CoreRule,
    FailureSettings,
    HardwareSettings,
    LearningSettings,
    Modulation,
    NetworkSettings,
    OwnCodeSettings,
    SignalSettings,
    TrafficSettings,
)
from sdm_gym.model.settings.network import Reservation, reserved_by_topology
from sdm_gym.model.settings.types import StoredOnlyIfSet, cause_of
from sdm_gym.model.signal import resolving
from sdm_gym.model.signal.noise import NoiseModel
from sdm_gym.model.topology import Topology, built_in_topologies

DEFAULT_LOAD = 100.0
DEFAULT_REQUESTS = 50_000
DEFAULT_CAPACITY = 4000
COMPUTE_SHARE = 11 / 14
WARMUP_HOLDING_TIMES = 10
LONG_WARMUP = 10**7
THRESHOLDS_DB = {"BPSK": -14.0, "QPSK": -17.0, "8QAM": -20.0, "16QAM": -23.0}
COUPLING_PER_M = {"weak": 1e-10, "strong": 3.78e-9}
ALTERNATIVES = (("load", "arrivals_per_min"), ("compute_nodes", "num_compute_nodes"))
"""Two ways to say one thing: a change to either replaces both."""
ONLY_IN_RECORDS = frozenset(
    {"core_rule", "placements", "max_candidates", "window", "trace", "encoding", "holding_cv"}
)
"""Every release's record of all settings has these, and nobody types them all."""


class Scenario(
    LearningSettings,
    OwnCodeSettings,
    FailureSettings,
    SignalSettings,
    HardwareSettings,
    TrafficSettings,
    CandidateSettings,
    ComputeSettings,
    NetworkSettings,
):
    """Everything that defines a simulation but its seed and policy.

    Takes any setting as a keyword, and raises `InputError` for a wrong one.
    It holds the content of its files, so it can be sent to another machine.
    """

    def __init__(self, **settings: Any) -> None:
        for key in settings:
            if key not in Scenario.model_fields:
                raise unknown("setting", key, Scenario.model_fields)
        try:
            super().__init__(**with_files_read(as_given(settings)))
        except ValidationError as error:
            raise explained(error, settings) from None
        self._note_given(() if settings.keys() >= ONLY_IN_RECORDS else settings)
        if of_topology := reserved_by_topology(self.topology, self.slots):
            vars(self).update(reserved_slots=(*self._own_reservations(), *of_topology))
        resolving.check_signal(self)
        if self.request_slots:
            vars(self).update(slot_requests.in_gbps(vars(self)))
        if self.chains:
            vars(self).update(with_node_names(self, self.topology))
            check_hosts(self.chains, self.capacity_by_node)
        if self.trace:
            check_trace(self.chains, self.trace)
        check_classes(self.service_classes, self.reward, self.trace)
        self._check_compute()
        self._check_traffic()
        self._check_failures(self._gap_h, len(self.topology.links))
        self._check_hardware()

    @classmethod
    def of(
        cls,
        base: "Scenario | str | os.PathLike[str] | None" = None,
        *,
        trust_code: bool = False,
        **changes: Any,
    ) -> Self:
        """Return a scenario, a named one, a file's or the default, with some settings changed.

        A core rule, constraint or metric that a file names is imported only with `trust_code`.
        """
        if isinstance(base, Scenario):
            settings = dict(base) | (slot_requests.GBPS_DEFAULTS if base.request_slots else {})
            settings["reserved_slots"] = base._own_reservations()
            settings = resolving.carried_over(settings, changes)
        else:
            settings = {} if base is None else readers.read_scenario_file(base)
        if trust_code:
            settings = as_trusted(settings)
        for first, second in ALTERNATIVES:
            if changes.get(first) is not None or changes.get(second) is not None:
                settings |= {first: None, second: None}
        if changes.get("request_slots") is not None:
            settings |= slot_requests.GBPS_DEFAULTS
        try:
            scenario = cls(**settings | changes)
        except InputError as error:
            if base is None or isinstance(base, Scenario):
                raise
            raise located(error, base, settings.keys() - changes.keys()) from None
        earlier = base if isinstance(base, Scenario) else scenario
        typed = () if changes.keys() >= ONLY_IN_RECORDS else changes
        scenario._note_given({*earlier.model_fields_set, *typed})
        return scenario

    def replace(self, **changes: Any) -> Self:
        """Return this scenario with some settings changed."""
        return self.of(self, **changes)

    def is_given(self, setting: str) -> bool:
        """Return whether the user chose a setting's value, even if that is the default.

        None chooses nothing. Nor does the default in a record of all settings, such as `to_json`.
        """
        value = getattr(self, setting, None)
        if value is None:
            return False
        return setting in self.model_fields_set or value != Scenario.model_fields[setting].default

    def left_open(self, wanted: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of a policy's own settings that the user has not chosen.

        A core rule that the user chose also drops the policy's `placements`.
        """
        dropped = ("placements",) if self.is_given("core_rule") else ()
        return {
            key: value
            for key, value in wanted.items()
            if not self.is_given(key) and key not in dropped
        }

    def _note_given(self, settings: Iterable[str]) -> None:
        object.__setattr__(self, "__pydantic_fields_set__", set(settings))

    def to_json(self) -> dict[str, Any]:
        """Return plain data from which `Scenario(**data)` makes the same scenario.

        A trace is named by its path and fingerprint. Settings that are newer than the stored
        formats are included only if they are set.
        """
        given = self.model_copy(update=slot_requests.GBPS_DEFAULTS) if self.request_slots else self
        unset = {
            name
            for name, field in Scenario.model_fields.items()
            if StoredOnlyIfSet in field.metadata and getattr(self, name) == field.default
        }
        data = given.model_dump(mode="json", exclude={"topology", "trace", *unset})
        built_in = built_in_topologies().get(self.topology.name) == self.topology
        topology = self.topology.name if built_in else self.topology.to_json()
        trace = self.trace and {"path": self.trace.path, "sha256": self.trace.sha256}
        return {"topology": topology, **data, "trace": trace}

    @property
    def scaled_topology(self) -> Topology:
        """The topology with `length_scale` applied."""
        if self.length_scale == 1:
            return self.topology
        links = tuple(
            link._replace(length_km=link.length_km * self.length_scale)
            for link in self.topology.links
        )
        return replace(self.topology, links=links)

    @property
    def load_erlang(self) -> float:
        """The nominal load: the arrival rate times `mean_holding_h`."""
        if self.trace:
            return self.trace.load
        if self.arrivals_per_min is not None:
            return self.arrivals_per_min * 60 * self.mean_holding_h
        return self.load or DEFAULT_LOAD

    @property
    def service_classes(self) -> tuple[ServiceClass, ...]:
        """The classes that a run tells apart; none unless some class has more than a size."""
        return service_classes_of(self, self.latency_budget_ms)

    @property
    def has_class_holding(self) -> bool:
        """Whether some class has a mean holding time of its own."""
        return any(kind.holding_h is not None for kind in self.classes)

    @property
    def mean_holding_h(self) -> float:
        """The nominal mean holding time of a request: `holding_h`, or the mean over the classes."""
        if not self.has_class_holding:
            return self.holding_h
        return sum(kind.share * kind.holding_h for kind in self.service_classes)

    def holding_h_of(self, classes: Any) -> Any:
        """Return the nominal mean holding time of each class in an array of their numbers."""
        if not self.has_class_holding:
            return np.full(len(classes), self.holding_h)
        return np.array([kind.holding_h for kind in self.service_classes])[classes]

    @property
    def loosest_budget_ms(self) -> float:
        """The most latency that any slice may have. It is infinite if some have no budget."""
        usual = self.latency_budget_ms or math.inf
        return max((kind.latency_budget_ms for kind in self.service_classes), default=usual)

    @property
    def own_functions(self) -> list[OwnRule]:
        """The user's core rules, constraint and metrics."""
        return own_functions(vars(self))

    @property
    def real_holding_h(self) -> float:
        """The mean holding time that requests really have: less than `holding_h` if truncated."""
        if self.trace:
            return float(self.trace.rows["holding_h"].mean())
        return self.mean_holding_h * truncation.real_over_nominal(self)

    @property
    def real_load_erlang(self) -> float:
        """The load that is really offered: the arrival rate times `real_holding_h`."""
        return self.load_erlang * (1 if self.trace else truncation.real_over_nominal(self))

    @property
    def warmup_requests(self) -> int:
        if self.warmup is not None:
            return self.warmup
        if self.trace:
            return self.trace.warmup
        longest_h = max((kind.holding_h for kind in self.service_classes), default=self.holding_h)
        return math.ceil(
            WARMUP_HOLDING_TIMES * self.load_erlang * (longest_h / self.mean_holding_h)
        )

    @property
    def counted_requests(self) -> int:
        if self.requests is not None:
            return self.requests
        return len(self.trace) - self.warmup_requests if self.trace else DEFAULT_REQUESTS

    @property
    def bandwidth_range(self) -> tuple[float, float]:
        """The least and most Gbps that a request can ask for."""
        if self.trace:
            return self.trace.bandwidth_range
        usual = self.bandwidth_values or self.bandwidth_gbps
        ends = [end for kind in self.classes for end in kind.bandwidth_gbps or usual] or usual
        return min(ends), max(ends)

    @property
    def compute_range(self) -> tuple[int, int]:
        """The least and most compute units that a request can ask for."""
        if self.trace:
            return self.trace.compute_range
        usual = self.compute_values or self.compute_units
        ends = [end for kind in self.classes for end in kind.compute_units or usual] or usual
        ends = [end for chain in self.chains for end in chain.compute_range] or ends
        return min(ends), max(ends)

    @property
    def is_plain_rmsa(self) -> bool:
        """Whether every request asks for a lightpath alone: no compute and no chain."""
        return self.compute_range[1] == 0 and not self.chains

    @property
    def chains(self) -> tuple[Chain, ...]:
        """The service chain of each class of request; none if no request has functions."""
        return chains_of(self)

    @property
    def core_rules(self) -> tuple[CoreRule, ...]:
        """The rules under which each candidate is offered: `core_rule`, then `placements`."""
        return tuple(dict.fromkeys((self.core_rule or "group", *self.placements)))

    @property
    def has_gsnr(self) -> bool:
        """Whether lightpaths are judged by the Gaussian-noise model, and not by a reach."""
        return self.signal_quality != "reach"

    @property
    def noise_model(self) -> NoiseModel:
        """The tables of the Gaussian-noise model, where `has_gsnr`."""
        return resolving.model_of(self, self.slots)

    @property
    def reach_table(self) -> tuple[Modulation, ...]:
        """`modulations`, each with the reach by which paths and candidates are listed."""
        return resolving.reach_table(self) if self.has_gsnr else self.modulations

    @property
    def offers(self) -> tuple[tuple[CoreRule, float], ...]:
        """Each way in which a candidate is offered: a core rule, and the headroom in dB."""
        headrooms_db = self.gsnr_headroom_db if self.signal_quality == "live" else (0.0,)
        return tuple((rule, each) for each in headrooms_db for rule in self.core_rules)

    @property
    def capacity_by_node(self) -> dict[str, int]:
        """The compute nodes, in the topology's order, with their units."""
        nodes, given = self.topology.nodes, self.compute_capacity
        if isinstance(given, dict):
            own = given
        else:
            own = dict(zip(nodes, self.topology.compute_capacity, strict=False))
        if self.compute_nodes is not None:
            chosen = set(self.compute_nodes)
        else:
            pool = [node for node in nodes if own.get(node)] if own else list(nodes)
            count = self.num_compute_nodes
            if count is None:
                count = len(pool) if own else round(COMPUTE_SHARE * len(pool))
            if count > len(pool):
                raise InputError(
                    f"num_compute_nodes is {count}, but {self.topology.name} has only {len(pool)} "
                    f"nodes{' with a compute capacity' if own else ''}"
                )
            # The spawn key keeps this stream apart from the traffic of the same seed.
            seed = np.random.SeedSequence(self.placement_seed or 0, spawn_key=(1,))
            drawn = [pool[i] for i in np.random.default_rng(seed).permutation(len(pool))]
            named = named_nodes(self.chains)  # These are drawn first.
            chosen = set(sorted(drawn, key=lambda node: node not in named)[:count])
        if isinstance(given, int):
            return {node: given for node in nodes if node in chosen}
        if own and (lacking := [node for node in nodes if node in chosen and node not in own]):
            raise InputError(f"compute_capacity is missing for compute nodes {abridged(lacking)}")
        return {node: own.get(node, DEFAULT_CAPACITY) for node in nodes if node in chosen}

    @property
    def coupling_per_m(self) -> float:
        """The power-coupling coefficient h; 0 where no crosstalk is computed."""
        if isinstance(self.crosstalk, float):
            return self.crosstalk
        return COUPLING_PER_M.get(self.crosstalk or "", 0.0)

    @property
    def thresholds_db(self) -> tuple[float, ...]:
        """The most crosstalk that each of `modulations` bears."""
        given = {_format_key(name): db for name, db in self.crosstalk_thresholds_db.items()}
        known = THRESHOLDS_DB | given
        names = [modulation.name for modulation in self.modulations]
        for name in self.crosstalk_thresholds_db:
            if _format_key(name) not in {*THRESHOLDS_DB, *map(_format_key, names)}:
                raise unknown("format in crosstalk_thresholds_db", name, names)
        lacking = [name for name in names if _format_key(name) not in known]
        if lacking and self.coupling_per_m and not self.has_gsnr:
            raise InputError(f"crosstalk_thresholds_db is missing for {abridged(lacking)}")
        return tuple(known.get(_format_key(name), math.inf) for name in names)

    def _own_reservations(self) -> tuple[Reservation, ...]:
        """Return `reserved_slots` without the entries that follow from the topology's file."""
        of_topology = set(reserved_by_topology(self.topology, self.slots))
        return tuple(each for each in self.reserved_slots if each not in of_topology)

    def _gap_h(self) -> float:
        """Return the mean time from one request to the next."""
        if self.trace:
            return float(np.ptp(self.trace.rows["arrival_h"])) / len(self.trace)
        return self.mean_holding_h / self.load_erlang

    def _check_compute(self) -> None:
        listed, count = self.compute_nodes, self.num_compute_nodes
        if listed is not None and count not in (None, len(listed)):
            raise InputError(f"num_compute_nodes is {count}, but compute_nodes lists {len(listed)}")
        if not self.capacity_by_node and self.compute_range[0] > 0:
            raise InputError(
                "every request needs compute, but no node has any; "
                "for requests without compute, set compute_units to [0, 0]"
            )

    def _check_traffic(self) -> None:
        if self.load is not None and self.arrivals_per_min is not None:
            raise InputError("give load or arrivals_per_min, not both")
        self._check_warmup()
        if self.load_curve and not any(self.load_curve):
            raise InputError("load_curve needs a value above 0")
        for ends in (self.bandwidth_gbps, *(kind.bandwidth_gbps for kind in self.classes)):
            if ends and ends[0] != ends[1] and not all(float(end).is_integer() for end in ends):
                raise InputError(
                    f"bandwidth_gbps {list(ends)} needs whole numbers; "
                    "list other bandwidths in bandwidth_values"
                )
        if self.trace:
            if self.trace.highest_node >= len(self.topology.nodes):
                raise InputError(f"the trace has nodes that {self.topology.name} lacks")
            needed = self.warmup_requests + max(self.counted_requests, 1)
            if needed > len(self.trace):
                raise InputError(
                    f"warmup and requests need {needed} requests, "
                    f"but the trace has only {len(self.trace)}"
                )

    def _check_warmup(self) -> None:
        if self.warmup is not None or self.trace or self.warmup_requests <= LONG_WARMUP:
            return
        setting = "load" if self.arrivals_per_min is None else "arrivals_per_min or holding_h"
        message = (
            f"a load of {self.load_erlang:g} Erlang needs a warm-up of {self.warmup_requests:,} "
            f"requests in each run; lower {setting}, or set warmup yourself"
        )
        if self.warmup_requests > MAX_DEFAULT_WARMUP:
            raise InputError(message)
        warnings.warn(message, InputWarning, stacklevel=1)

    def _check_hardware(self) -> None:
        cores.neighbours(self)
        cores.groups(self)
        _ = self.thresholds_db, self.scaled_topology
        if self.guard_slots >= self.slots:
            raise InputError(f"guard_slots ({self.guard_slots}) leaves none of {self.slots} slots")
        if isinstance(self.transceivers, dict):
            lacking = [node for node in self.topology.nodes if node not in self.transceivers]
            if lacking:
                raise InputError(f"transceivers is missing for nodes {abridged(lacking)}")


def explained(error: ValidationError, given: Mapping[str, Any]) -> InputError:
    """Return an error with one plain sentence about the first wrong setting."""
    problems = error.errors()
    key = str(problems[0]["loc"][0])
    problems = [problem for problem in problems if problem["loc"][0] == key]
    first, value = problems[0], given.get(key)
    if len(problems) == 1 and first["type"] == "literal_error":
        return unknown(key, first["input"], first["ctx"]["expected"].split("'")[1::2])
    causes = list(map(cause_of, problems))
    if len(causes) > 1:  # A list's length is only wrong because its entries were.
        causes = [cause for cause in causes if "after validation" not in cause] or causes
    return InputError(f"{key} = {value!r:.200}: {'; '.join(list(dict.fromkeys(causes))[:3])}")


def _format_key(name: str) -> str:
    return "".join(filter(str.isalnum, name)).upper()
