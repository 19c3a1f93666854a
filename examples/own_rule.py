"""A core rule and a heuristic of your own. Both are compiled when they are first used.

sdm-evaluate --policies wmsm-b --core-rule examples.own_rule:first_fit
sdm-evaluate --policies wmsm-b examples.own_rule:least_congested
"""

import numpy as np
from numpy.typing import NDArray

from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator


def first_fit(free: NDArray[np.bool_], width: int) -> tuple[int, int] | None:
    """The first core that has `width` free slots in a row, and the lowest such slots."""
    cores, slots = free.shape
    for core in range(cores):
        for first in range(slots - width + 1):
            if free[core, first : first + width].all():
                return core, first
    return None


@lowest_score
def least_congested(
    slots: NDArray[np.int64], link_load: NDArray[np.float64], steepness: float = 3.0
) -> float:
    """Each slot costs more, the fuller its link is."""
    return float((slots * np.exp(steepness * link_load)).sum())


def main(requests: int = 50_000) -> None:
    for name, policy in {"wmsm-b": make_policy("wmsm-b"), "mine": least_congested}.items():
        simulator = Simulator(Scenario(core_rule=first_fit, requests=requests))
        simulator.reset(seed=0)
        policy.run(simulator)
        print(f"{name}: blocking {simulator.metrics().blocking:.2%}")


if __name__ == "__main__":
    main()
