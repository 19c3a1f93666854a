"""The candidate features and the least-risk rule, against their definitions in the docs."""

import itertools

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.baselines.pricing.risk.state import risk_tables_of
from sdm_gym.envs.single import SliceEmbeddingEnv

TRIANGLE = {"nodes": ["a", "b", "c"], "links": [[0, 1, 400], [1, 2, 900], [0, 2, 1500]]}


def free_runs(slots):
    runs, start = [], 0
    for taken, group in itertools.groupby(slots):
        length = len(list(group))
        runs += [] if taken else [range(start, start + length)]
        start += length
    return runs


class Pricing:
    """Risk on one slot grid, in plain Python. Only how wanted each size is comes from the env."""

    def __init__(self, env):
        self.grid = env.simulator.slot_grid()
        self.wanted = risk_tables_of(env.simulator.network).base_prices[:, 8:12]
        widths = [gbps * per_gbps for per_gbps in (1, 2, 4) for gbps in range(1, 21)]
        self.sizes = [[w for w in widths if 20 * i < w <= 20 * (i + 1)] for i in range(4)]
        self.room = [
            sum((self.holds(len(run)) for core in fibre for run in free_runs(core)), np.zeros(4))
            for fibre in self.grid
        ]

    def holds(self, length):
        return np.array([np.mean([length // width for width in size]) for size in self.sizes])

    def of_block(self, fibre, core, first, width):
        """(risk, distant risk, stranding, damage)"""
        [run] = [run for run in free_runs(self.grid[fibre, core]) if first in run]
        below, above = first - run.start, run.stop - first - width
        lost = self.holds(len(run)) - self.holds(below) - self.holds(above)
        alone = self.holds(120) - self.holds(first) - self.holds(120 - first - width)
        room = np.floor(self.room[fibre] * 8 + 0.5).clip(max=512) / 8
        near, far = self.wanted[fibre] * 0.5**room, self.wanted[fibre] * 0.8**room / 4
        damage = (len(run) ** 2 - below**2 - above**2) / 120**2
        return np.array([near @ lost, far @ lost, far @ alone, damage])


def loaded_steps(steps, **settings):
    """Yield the pricing and features before each accepted step, and its decision."""
    env, policy = SliceEmbeddingEnv(**settings), make_policy("wmsm-b")
    observation, _ = env.reset(seed=3)
    for step in range(300 + steps):
        action = policy(observation, env)
        before = Pricing(env) if step >= 300 and action else None
        features = dict(zip(env.feature_names, observation["candidates"][action], strict=True))
        observation, *_ = env.step(action)
        if before:
            yield before, features, env.explain()


def test_features_describe_the_embedding_that_the_step_then_makes():
    checked = 0
    for pricing, features, decision in loaded_steps(25):
        paths = decision.lightpaths
        hops = [
            (fibre, core - 1, path.first_slot, path.slots)
            for path in paths
            for fibre, core in zip(path.fibres, path.cores, strict=True)
        ]
        loads = pricing.grid.mean(axis=(1, 2))
        risk, distant, stranding, damage = sum(pricing.of_block(*hop) for hop in hops)
        expected = {
            "slot_links": sum(width for *_, width in hops) / 120,
            "slot_links_by_load": sum(loads[hop[0]] * hop[3] for hop in hops) / 120,
            "slot_links_by_load_cubed": sum(loads[hop[0]] ** 3 * hop[3] for hop in hops) / 120,
            "hops": len(hops) / 10,
            "damage": damage,
            "fullest_link": max(loads[hop[0]] + hop[3] / 840 for hop in hops),
            "widest_block": max(path.slots for path in paths) / 120,
            "length": sum(path.length_km for path in paths) / 10_000,
            "segments": len(paths) / 3,
            "bandwidth": decision.request.bandwidth_gbps / 20,
            "compute": decision.request.compute_units / 10,
            "network_load": loads.mean(),
            "reject": 0,
        }
        assert {name: features[name] for name in expected} == pytest.approx(expected, abs=1e-5)
        priced = [
            sum(features[f"{kind}_{size}"] for size in range(1, 5))
            for kind in ("risk", "distant_risk")
        ]
        # A room that lies between two steps of the table may round either way.
        assert [*priced, features["stranding"]] == pytest.approx(
            [risk, distant, stranding], rel=0.1, abs=1e-5
        )
        checked += 1
    assert checked > 15


def test_least_risk_takes_the_end_of_a_run_with_the_least_risk():
    choices = []
    for pricing, _, decision in loaded_steps(120, core_rule="least-risk"):
        path, prices = decision.lightpaths[0], {}
        for core in range(7):
            for run in free_runs(pricing.grid[list(path.fibres), core].any(axis=0)):
                for first in (run.start, run.stop - path.slots) if len(run) >= path.slots else ():
                    parts = sum(pricing.of_block(f, core, first, path.slots) for f in path.fibres)
                    prices[core + 1, first] = parts @ [1, 1, 0.5, 0]
        assert prices[path.cores[0], path.first_slot] <= min(prices.values()) * 1.03 + 1e-7
        choices.append(max(prices.values()) > 2 * min(prices.values()))
    assert sum(choices) > 10, "some of these choices should matter"


def test_a_link_is_wanted_by_the_sizes_that_would_cross_it():
    env = SliceEmbeddingEnv(topology=TRIANGLE, compute_nodes=["a", "b", "c"])
    short, middle, long = risk_tables_of(env.simulator.network).base_prices[:, 8:12]
    # a–c goes round by b, for 1 + 2 slots per Gbps instead of 4; so nothing needs over 40 slots.
    assert (short > 0).tolist() == [True, True, False, False]
    assert (middle > 0).all()
    assert not long.any()


def test_the_rejection_describes_the_request_and_masked_rows_are_zero():
    env = SliceEmbeddingEnv(slots=20, transceivers=4, compute_capacity=40)
    observation, _ = env.reset(seed=1)
    policy, seen = make_policy("priced"), []
    for _ in range(60):
        rows, mask = observation["candidates"], env.action_masks()
        assert rows[0, env.feature_names.index("reject")] == 1
        assert not rows[~mask].any()
        seen += rows[mask][1:, env.feature_names.index("transceiver_load")].tolist()
        observation, *_ = env.step(policy(observation, env))
    assert set(seen) == {0.25, 0.5, 0.75, 1}
