"""Direct Path-Driven Slice Mapping, its balanced form, and the baselines that share its order."""

from sdm_gym.baselines.on_chains import ChainAlongPaths
from sdm_gym.baselines.ordered import Order, OrderedPolicy, first_that_fits, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, member
from sdm_gym.kernel.candidates import first_host_units, row_of
from sdm_gym.kernel.plans import give_up, plan
from sdm_gym.kernel.records import DIRECT, FITS, NONE, ONE_ON_ONE, REJECT, SPLIT
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator


class Dpsm(OrderedPolicy):
    """Each path in turn as one lightpath, hosted at the first node on it with enough compute."""

    def __init__(self, *, one_on_one: bool = False) -> None:
        super().__init__()
        self.scope = 1 << DIRECT | ONE_ON_ONE * one_on_one

    def for_chains(self) -> CompiledPolicy | None:
        return None if self.scope & ONE_ON_ONE else ChainAlongPaths()

    def prepare(self, simulator: Simulator) -> Order:
        return order_by(simulator.network, self.scope)  # The table is in this order already.


class Greedy(Dpsm):
    """One-on-one DPSM that takes the first free core on each link."""

    def __init__(self) -> None:
        super().__init__(one_on_one=True)
        self.env_kwargs = {"core_rule": "per-link"}


class KspFirstFit(Dpsm):
    """k shortest paths with first-fit, the usual baseline of RMSA studies."""

    def __init__(self) -> None:
        super().__init__()
        self.env_kwargs = {"core_rule": "first-fit"}


class Orders(Struct, read_only=True):
    """The orders in which balanced DPSM tries split and direct embeddings."""

    split = member(Order)  # By path; then one host before two; then the longest segment.
    direct = member(Order)


@kernel
def _balanced_split(state: State, orders: Orders) -> int:
    split, tried = orders.split, NONE
    for position in range(split.first[state.waiting.pair], split.first[state.waiting.pair + 1]):
        candidate = split.candidates[position]
        row = row_of(state, candidate)
        if state.waiting.compute_units == 0 or row.family != SPLIT or row.path == tried:
            continue
        if first_host_units(state, row) == NONE:
            continue
        tried = row.path  # Each path gets one try.
        if row.second_host != NONE and _one_node_suffices(state, row.path):
            continue  # The try was that node's, and a segment of it is out of reach.
        if plan(state, candidate, 0) == FITS:
            return state.plan.action
    action = first_that_fits(state, orders.direct)
    return give_up(state, split.scope | orders.direct.scope, FITS) if action == REJECT else action


@kernel
def _one_node_suffices(state: State, path: int) -> bool:
    network = state.network
    route = network.paths.routes[state.waiting.pair * network.paths.routes_per_pair + path]
    most = state.compute.free[route.source]
    for hop in range(route.start, route.start + route.hops):
        most = max(most, state.compute.free[network.paths.hop_nodes[hop]])
    return most >= state.waiting.compute_units


class BalancedDpsm(CompiledPolicy):
    """Each path in turn, cut at the host nearest its middle; then plain DPSM.

    Two hosts are used only where no single node on the path has enough compute.
    """

    choose = _balanced_split

    def __init__(self) -> None:
        super().__init__()

    def prepare(self, simulator: Simulator) -> Orders:
        network, rows = simulator.network, simulator.network.candidates
        # With one host, the least |d(s, v) − d(v, d)| is the least longest leg.
        keys = [rows["path"], rows["second_host"] != NONE, rows["longest_leg_mm"]]
        return Orders(
            split=order_by(network, 1 << SPLIT, keys), direct=order_by(network, 1 << DIRECT)
        )
