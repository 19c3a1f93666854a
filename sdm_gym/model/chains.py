"""Service chains: which a scenario has, and whether they agree with the rest of it."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.settings import Function, TrafficClass, TrafficSettings
from sdm_gym.model.topology import Topology
from sdm_gym.model.trace import Trace


class Chain(NamedTuple):
    """The functions that one class of request passes through, in order."""

    functions: tuple[Function, ...]
    plain: bool = False
    """Whether it stands for a class without functions, whose compute runs whole on one host."""

    @property
    def factors(self) -> list[float]:
        """The traffic after 0, 1, … of its functions, over the request's."""
        return list(np.cumprod([1.0, *(each.bandwidth_factor for each in self.functions)]))

    @property
    def compute_range(self) -> tuple[int, int]:
        """The least and the most compute units that all its functions take together."""
        low, high = (sum(each.compute_units[end] for each in self.functions) for end in (0, 1))
        return low, high


def chains_of(traffic: TrafficSettings) -> tuple[Chain, ...]:
    """Return a chain for each class, or one if there are no classes; none without functions."""
    if not (traffic.functions or any(kind.functions for kind in traffic.classes)):
        return ()
    return tuple(_chain_of(kind, traffic) for kind in traffic.classes or (TrafficClass(),))


def _chain_of(kind: TrafficClass, traffic: TrafficSettings) -> Chain:
    if kind.functions or (traffic.functions and kind.compute_units is None):
        return Chain(kind.functions or traffic.functions)
    units = kind.compute_units or traffic.compute_values or traffic.compute_units
    only = Function(name="compute", compute_units=(min(units), max(units)))
    return Chain((only,) if max(units) else (), plain=True)


def with_node_names(traffic: TrafficSettings, topology: Topology) -> dict[str, Any]:
    """Return `functions` and `classes`, with each function's nodes as the topology names them."""

    def named(function: Function) -> Function:
        try:
            found = {topology.index(node) for node in function.nodes or ()}
        except InputError as error:
            raise InputError(f"functions: {function.name}: {error}") from None
        nodes = tuple(topology.nodes[node] for node in sorted(found))
        return function.model_copy(update={"nodes": nodes or None})

    classes = (
        kind.model_copy(update={"functions": tuple(map(named, kind.functions))})
        for kind in traffic.classes
    )
    return {"functions": tuple(map(named, traffic.functions)), "classes": tuple(classes)}


def named_nodes(chains: Sequence[Chain]) -> set[str]:
    """Return the nodes to which some function is tied, and which must therefore have compute."""
    return {node for chain in chains for each in chain.functions for node in each.nodes or ()}


def check_hosts(chains: Sequence[Chain], compute_nodes: Collection[str]) -> None:
    """Raise `InputError` if a function has no host, or is tied to a node without compute."""
    for function in (each for chain in chains for each in chain.functions):
        if not compute_nodes:
            raise InputError(f"functions: {function.name} needs a host, but no node has compute")
        if lacking := [node for node in function.nodes or () if node not in compute_nodes]:
            raise InputError(
                f"functions: {function.name} may run on {abridged(lacking)}, which is not among "
                f"the compute nodes ({abridged(compute_nodes)}); raise num_compute_nodes, or "
                "list it in compute_nodes"
            )


def check_trace(chains: Sequence[Chain], trace: Trace) -> None:
    """Raise `InputError` unless the chains of a trace's requests are those of the scenario.

    A trace says which chain each request has; the scenario says what the chains are.
    """
    if not trace.has_chains:
        if chains:
            raise InputError(
                "the scenario has functions, so its trace needs the column function_units"
            )
        return
    if not chains:
        raise InputError(
            "the trace has the column function_units, so the scenario needs the functions "
            "that it was made with"
        )
    numbers, units = trace.rows["chain"], trace.rows["function_units"]
    _refuse_first(numbers >= len(chains), f"a chain beyond the scenario's {len(chains)}")
    lengths = np.array([len(chain.functions) for chain in chains])
    _refuse_first((units >= 0).sum(axis=1) != lengths[numbers], "not one number for each function")


def _refuse_first(wrong: NDArray[np.bool_], what: str) -> None:
    if wrong.any():
        raise InputError(f"request {int(wrong.argmax())} of the trace has {what}")
