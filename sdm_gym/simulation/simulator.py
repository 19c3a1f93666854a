"""One simulation: it feeds traffic to the kernel, and reads its state back."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium.error import ResetNeeded

from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array, Struct
from sdm_gym.kernel.events import arrive, decide, pass_time
from sdm_gym.kernel.network import slot_grid_of
from sdm_gym.kernel.records import NEW_REQUEST, NONE, PER_REQUEST
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import (
    CHUNK,
    Arrivals,
    fork_generator,
    in_decision_order,
    traffic_generator,
)
from sdm_gym.simulation.allocation import empty_state, make_room, most_candidates
from sdm_gym.simulation.candidates import (
    Candidate,
    as_planned,
    describe_candidates,
    describe_found_candidates,
)
from sdm_gym.simulation.core_rules import has_grid_rules, prepare_rules, seed_grid_rules
from sdm_gym.simulation.decision import Decision, Request, describe_decision, request_at
from sdm_gym.simulation.forking import present_of, redraw_holding_times
from sdm_gym.simulation.metrics import Metrics, read_metrics
from sdm_gym.simulation.network import build_network, size_classes

MOST_CHUNKS = 8


class Simulator:
    """Runs a scenario, one decision at a time. The envs and the evaluation loop wrap it.

    With `unfragmented`, a lightpath needs only enough free slots on each link, in any cores and
    positions. No network can do that; it shows what fragmentation costs.
    """

    def __init__(self, scenario: Scenario, *, unfragmented: bool = False) -> None:
        self.scenario = scenario
        self.network = build_network(scenario, unfragmented=unfragmented)
        self.actions = 1 + most_candidates(self.network) * len(self.network.rules)
        """The size of the action space."""
        self.total_requests = scenario.warmup_requests + scenario.counted_requests
        self.running = False
        """Whether a request of the run is waiting: true from `reset` to the last decision."""
        self.prepared: WeakKeyDictionary[object, Struct] = WeakKeyDictionary()
        """What each compiled policy has worked out for this network, and its scratch."""
        self._prepared_for_forks: WeakKeyDictionary[object, Struct] = WeakKeyDictionary()
        self._is_fork = False
        self._loaded = 0
        self._last_of_chunk: Request | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"prepared": None, "_prepared_for_forks": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes, prepared=WeakKeyDictionary(), _is_fork=False)
        self._prepared_for_forks = WeakKeyDictionary()

    def prepared_for(self, policy: object, prepare: Callable[[Self], Struct]) -> Struct:
        """Return a policy's entry in `prepared`, which `prepare` makes if there is none.

        The forks of one simulator call it once between them, and each gets its own copy.
        """
        if policy not in self.prepared:
            made = self._prepared_for_forks.get(policy) if self._is_fork else None
            made = prepare(self) if made is None else made
            if self._is_fork and isinstance(made, Struct):
                made = self._prepared_for_forks.setdefault(policy, made).deep_clone()
            self.prepared[policy] = made
        return self.prepared[policy]

    def reset(self, seed: int | np.random.Generator) -> None:
        """Empty the network, and let the first request of this seed's traffic arrive."""
        generator = traffic_generator(seed)
        self._arrivals, self.state = Arrivals(self.scenario, generator), self._empty_state()
        self._start_streams(generator)
        self.running, self._loaded, self._last_of_chunk = True, 0, None
        self._load(self.total_requests)

    def _start_streams(self, generator: np.random.Generator) -> None:
        """Give the core rules and the features that draw a stream each, beside the traffic's."""
        drawing = [feature for feature in self.network.features if feature.stream]
        if drawing or has_grid_rules(self.network):
            # Never fewer than two, since the count decides which streams the next episode gets.
            streams = generator.spawn(1 + max([1, *(feature.stream for feature in drawing)]))
            seed_grid_rules(self.state, streams[0])
            for feature in drawing:
                feature.start(self.scenario, self.state, streams[feature.stream])

    @cached_property
    def state(self) -> State:
        """An empty network, until `reset` replaces it."""
        return self._empty_state()

    def _empty_state(self) -> State:
        state = empty_state(self.network, self.scenario.warmup_requests)
        prepare_rules(self.scenario, state)
        return state

    def fork(
        self, seed: int | np.random.Generator | None = None, keep_holding: bool = False
    ) -> Self:
        """Return a simulator with the same present and waiting request, and another future.

        Later arrivals are drawn anew, and so is how long each slice holds, given its age. With
        `keep_holding`, the running slices and the waiting request keep their true times. A fork
        shares nothing that changes, so each may run on a thread of its own.
        """
        self.require_running()
        scenario = self.scenario
        if scenario.trace:
            raise InputError(
                "a trace has only one future, so it cannot be forked; "
                "use generated traffic, or copy.deepcopy to replay the true future"
            )
        for feature in self.network.features:
            feature.check_fork(scenario)
        generator = fork_generator(seed)
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), prepared=WeakKeyDictionary(), _is_fork=True)
        for policy, data in self.prepared.items() if self.prepared else ():
            if isinstance(data, Struct):
                twin.prepared[policy] = data.deep_clone()
        state = twin.state = present_of(self.state, scenario.window or 1)
        redraw_holding_times(state, scenario, generator, keep_holding)
        twin._arrivals = self._arrivals.another_future(state.events.now_h, generator)
        twin._loaded = self.decided + state.queue.stop - state.queue.cursor - self._interposed
        for feature in self.network.features:
            feature.redraw_future(state, generator)
        if twin._loaded <= state.tally.first_counted:
            state.tally.from_h = math.inf
        if twin._loaded < self.total_requests:
            state.tally.until_h = math.inf
        return twin

    def step(self, action: int) -> None:
        """Decide the waiting request. `explain` then tells what happened."""
        self.require_running()
        if not 0 <= action < self.actions:
            raise InputError(f"action {action} is outside the space, 0 to {self.actions - 1}")
        decide(self.state, action)
        self.refill()

    def require_running(self) -> None:
        """Raise `ResetNeeded` unless a request is waiting."""
        if not self.running:
            why = "the episode has ended" if self._loaded else "no episode has begun"
            raise ResetNeeded(f"{why}; call reset() first")

    def require_begun(self) -> None:
        """Raise `ResetNeeded` before the first reset. An ended run still shows its next request."""
        if not self._loaded:
            self.require_running()

    def refill(self, wanted: int = 0) -> None:
        """Load more requests if the kernel has decided all that it had.

        A caller that will decide many says how many are `wanted`, and then comes back less often.
        """
        state = self.state
        if state.queue.cursor < len(state.queue.requests):
            return
        self._last_of_chunk = request_at(self.scenario, state, state.queue.cursor - 1)
        self.running = self._loaded < self.total_requests
        # After the last decision one more request arrives, so that its observation is a real one.
        self._load(self.total_requests - self._loaded or 1, min(wanted // CHUNK, MOST_CHUNKS))

    def _load(self, most: int, chunks: int = 1) -> None:
        state, tally, window = self.state, self.state.tally, self.scenario.window or 1
        count = chunks * CHUNK if chunks > 1 else self._arrivals.chunk
        rows = self._arrivals.take(min(most, math.ceil(count / window) * window))
        first, self._loaded = self._loaded, self._loaded + len(rows)
        if first <= tally.first_counted < self._loaded:
            tally.from_h = rows["arrival_h"][tally.first_counted - first]
        if self._loaded == self.total_requests and len(rows):
            tally.until_h = rows["arrival_h"][-1]
        queued, numbers = in_decision_order(rows, first, window)
        spare = int(self.network.sources.interposes and len(rows) > 0)
        if spare:  # An event source may put something in front of the next request.
            queued, numbers = np.concatenate([queued[:1], queued]), np.append(NONE, numbers)
        for feature in self.network.features:
            queued = feature.load(state, queued)
        state.queue.requests, state.queue.numbers = queued, numbers
        state.queue.cursor, state.queue.stop = spare, len(queued)
        make_room(state, len(rows))
        if len(rows):
            arrive(state)
        else:
            state.waiting.bandwidth_gbps = state.waiting.compute_units = 0

    def stop_clock(self) -> None:
        """Let the waiting request arrive again after its decision, in place of the later ones.

        No slice ends in between, so a picture of that decision shows the network as it was.
        """
        queue = self.state.queue
        kept = [*range(queue.cursor + 1), queue.cursor]
        self._loaded -= len(queue.requests) - len(kept)
        for struct, name, _ in list(self.state.arrays_per(PER_REQUEST)):
            if len(rows := getattr(struct, name)):
                setattr(struct, name, rows[kept])
        queue.stop = len(kept)

    def drain(self) -> None:
        """End the run here, and let every running slice depart."""
        tally = self.state.tally
        tally.until_h = min(tally.until_h, self.state.events.now_h)
        pass_time(self.state, math.inf)
        self.running = False

    @property
    def decided(self) -> int:
        """How many requests have been decided, warm-up included."""
        queue = self.state.queue
        return self._loaded - len(queue.requests) + queue.cursor + self._interposed

    @property
    def _interposed(self) -> bool:
        """Whether what waits comes from an event source, and so is no new request."""
        return self.state.waiting.kind != NEW_REQUEST

    @property
    def request(self) -> Request:
        """The waiting request. Once a trace is used up, it is one that asks for nothing."""
        self.require_begun()
        if not len(self.state.queue.requests) and (last := self._last_of_chunk):
            return last._replace(number=self._loaded, bandwidth_gbps=0.0, compute_units=0)
        return request_at(self.scenario, self.state, self.state.queue.cursor)

    def candidates(self, source: object = None, destination: object = None) -> list[Candidate]:
        """Return what actions 1, 2, … mean for a node pair; by default, the waiting request's."""
        if source is None and destination is None:
            return [as_planned(self.scenario, self.state, each) for each in self.unplanned()]
        if self.network.request_kind.searched:
            raise InputError("a chain's embeddings are searched for the waiting request only")
        return describe_candidates(self.scenario, self.network, self._pair(source, destination))

    def unplanned(self) -> list[Candidate]:
        """Return the waiting request's candidates without their `lightpaths`, which take time."""
        request = self.request
        if self.network.request_kind.searched:
            return describe_found_candidates(self.scenario, self.state)
        pair = self._pair(request.source, request.destination)
        return describe_candidates(self.scenario, self.network, pair, request.bandwidth_gbps)

    def _pair(self, source: object, destination: object) -> int:
        topology = self.scenario.topology
        return topology.index(source) * len(topology.nodes) + topology.index(destination)

    def explain(self) -> Decision:
        """Return the latest decision, with its hosts and lightpaths or the cause of blocking."""
        scenario, state = self.scenario, self.state
        cursor = state.queue.cursor
        is_queued = cursor or (self.network.sources.run and self._loaded)
        request = request_at(scenario, state, cursor - 1) if is_queued else self._last_of_chunk
        if request is None or not self.decided:
            raise InputError("there is no decision to explain before the first step")
        return describe_decision(scenario, state, request)

    def metrics(self) -> Metrics:
        """Return the measurements of this run so far."""
        return read_metrics(self.state, size_classes(self.scenario))

    def slot_grid(self) -> Array:
        """Return 1 where a slot is not free, as int8 of shape (fibres, cores, slots)."""
        return slot_grid_of(self.network.grid, ~self.state.spectrum.free)
