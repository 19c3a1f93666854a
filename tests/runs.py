"""Hand-made scenarios, and the two ways to run a policy through one."""

import copy

import numpy as np

from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Link, Topology
from sdm_gym.model.trace import TRACE_ROW, Trace
from sdm_gym.simulation.simulator import Simulator

ENV_ID = "sdm_gym:SliceEmbedding-v0"
V1_ID = "sdm_gym:SliceEmbedding-v1"


def hand_made(links_km, requests, nodes=None, /, **settings):
    """A scenario with one-letter nodes, which all have compute unless the settings differ.

    Links are like `{"ab": 400}`. A request is `(pair, Gbps, units)`, then optionally its arrival
    and holding time; by default they arrive an hour apart and outlast the run.
    """
    nodes = tuple(nodes or sorted(set("".join(links_km))))
    links = tuple(Link(*map(nodes.index, ends), float(km)) for ends, km in links_km.items())
    rows = [
        (*(times or (number, 1000)), *map(nodes.index, pair), gbps, units)
        for number, (pair, gbps, units, *times) in enumerate(requests)
    ]
    return Scenario(
        topology=Topology("hand-made", nodes, links),
        trace=Trace(np.array(rows, TRACE_ROW)),
        **{"compute_nodes": nodes} | settings,
    )


def run(name, scenario, most=None, **changes):
    policy = make_policy(name)
    simulator = Simulator(Scenario.of(scenario, **policy.env_kwargs | changes))
    simulator.reset(0)
    policy.run(simulator, most)
    return simulator


def stepped(scenario, policy):
    env = SliceEmbeddingEnv(scenario)
    observation, _ = env.reset(seed=0)
    decisions, truncated = [], False
    while not truncated:
        observation, _, _, truncated, _ = env.step(policy(observation, env))
        decisions.append(env.explain())
    return decisions


def looped(scenario, policy):
    simulator = Simulator(scenario)
    simulator.reset(0)
    decisions = []
    while simulator.running:
        policy.run(simulator, 1)
        decisions.append(simulator.explain())
    return decisions


def decisions_of(name, scenario):
    """What a heuristic decides, under its own core rule and window unless the scenario has one."""
    policy = make_policy(name)
    own = {key: value for key, value in policy.env_kwargs.items() if not getattr(scenario, key)}
    decisions = stepped(scenario.replace(**own), policy)
    assert looped(scenario.replace(**own), policy) == decisions
    return decisions


def causes(name, scenario):
    return [each.blocked_by for each in decisions_of(name, scenario)]


def routes(decision):
    return ["".join(each.nodes) for each in decision.lightpaths]


def blocks(decision):
    """The core on the first link, the first slot and the width of each lightpath."""
    return [(each.cores[0], each.first_slot, each.slots) for each in decision.lightpaths]


def action_for(env, family, hosts):
    """The first action for a family and hosts, which are given like "bc"."""
    wanted = family, tuple(hosts)
    return next(each.action for each in env.candidates() if (each.family, each.hosts) == wanted)


def legal_actions(rng, masks):
    """A random legal action for a mask, or one for each of a batch."""
    return np.argmax((1 + rng.random(masks.shape)) * masks, axis=-1)


def without_future(simulator):
    """A copy in which no holding time and no later request can be read."""
    blind = copy.deepcopy(simulator)
    queue = blind.state.queue
    queue.requests["holding_h"] = blind.state.events.departures["time_h"] = np.nan
    queue.requests[queue.cursor + 1 :] = queue.requests[0]
    return blind
