"""What `shadow-priced` decides."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym import ENV_ID_V1
from sdm_gym.baselines import make_policy
from sdm_gym.baselines.pricing.shadow.candidates import blank_priced_candidates, list_priced
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.errors import InputError
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.allocation import most_candidates
from tests.runs import ENV_ID, decisions_of, hand_made, looped, routes, run, stepped, without_future

SCARCE = {"transceivers": 30, "compute_capacity": 90, "core_rule": "shadow-priced"}


def pool_price(pools, node, amount):
    units, first = amount / pools.unit, pools.first_price[node]
    return units * (first + (pools.second_price[node] - first) * max(units - 1, 0) / 2)


def test_an_offer_is_the_sum_of_the_prices_of_what_it_takes():
    simulator = run("shadow-priced", None, 1000, **SCARCE)
    state, index = simulator.state, simulator.scenario.topology.index
    offers, checked = (
        blank_priced_candidates(most_candidates(simulator.network), 5, margin=np.inf),
        0,
    )
    for step in range(60):
        list_priced(state, offers)
        if not offers.count:
            simulator.step(0)
            continue
        listed = offers.rows[: offers.count]
        assert offers.cheapest == listed["price"].argmin()
        offer, pools = listed[step % offers.count], copy.deepcopy(shadow_of(state))
        assert plan(state, offer["candidate"], 0) == FITS
        spectrum = spectrum_price(state)
        simulator.step(int(offer["action"]))
        decision, checked = simulator.explain(), checked + 1
        ends = [index(each.nodes[end]) for each in decision.lightpaths for end in (0, -1)]
        transceivers = sum(pool_price(pools.transceivers, n, ends.count(n)) for n in set(ends))
        compute = sum(pool_price(pools.compute, index(n), u) for n, u in decision.hosts.items())
        parts = offer[["spectrum", "transceivers", "compute", "price"]].tolist()
        total = spectrum + transceivers + compute
        assert parts == pytest.approx((spectrum, transceivers, compute, total))
    assert checked > 40


@pytest.mark.parametrize("more", [{}, {"crosstalk": 1e-8}, {"placements": ["first-fit"]}])
def test_the_env_and_the_compiled_loop_decide_alike(more):
    scenario = Scenario(requests=500, warmup=0, load=150, **SCARCE | more)
    policy = make_policy("shadow-priced:limit=0.8")
    decisions = stepped(scenario, policy)
    assert decisions == looped(scenario, policy)
    assert {"", "choice"} <= {each.blocked_by for each in decisions}


def test_the_rule_places_alike_for_another_policy_in_the_env_and_the_loop():
    scenario = Scenario(requests=400, warmup=0, core_rule="shadow-priced")
    assert stepped(scenario, make_policy("wmsm-b")) == looped(scenario, make_policy("wmsm-b"))


def test_a_copy_of_a_running_env_goes_on_alike():
    policy, env = make_policy("shadow-priced", constants={"far": 1}), gym.make(ENV_ID, **SCARCE)
    env.reset(seed=0)

    def actions(env):
        for _ in range(300):
            yield (action := policy(None, env))
            env.step(action)

    list(actions(env))
    twin = copy.deepcopy(env)
    assert list(actions(twin)) == list(actions(env))


def test_it_reads_no_holding_time_and_no_later_request():
    policy, simulator = make_policy("shadow-priced"), run("shadow-priced", None, 500, **SCARCE)
    for _ in range(20):
        blind = without_future(simulator)
        assert policy.act(blind) == policy.act(simulator)
        theirs, ours = blind.prepared[policy], simulator.prepared[policy]
        assert theirs.rows[: theirs.count].tolist() == ours.rows[: ours.count].tolist()
        policy.run(simulator, 5)


@pytest.mark.parametrize("action", ["embedding", "slot"])
@pytest.mark.parametrize("rule", ["shadow-priced", "first-fit"])
def test_v1_shows_the_prices_whoever_places_the_slots(action, rule):
    env = gym.make(ENV_ID_V1, core_rule=rule, action=action, observe=["candidates", "prices"])
    observation, _ = env.reset(seed=0)
    column, prices = env.unwrapped.feature_names.index("route_price"), []
    for _ in range(600):
        observation, *_ = env.step(np.argmax(observation["action_mask"][1:]) + 1)
        prices.append(observation["candidates"][1, column])
    assert 0.001 < np.mean(prices) < 1


def test_it_leaves_the_link_that_other_pairs_depend_on():
    """Both ways from a to z have two hops, but b has a spur whose traffic crosses a-b and b-z."""
    links = {"ab": 10, "bz": 10, "ac": 20, "cz": 20, "bs": 10, "st": 10}
    scenario = hand_made(links, [("az", 4, 0)], cores=1, slots=10)
    assert routes(decisions_of("ksp-ff", scenario)[0]) == ["abz"]
    assert routes(decisions_of("shadow-priced", scenario)[0]) == ["acz"]


@pytest.mark.parametrize(
    ("scenario", "rival", "rule", "ratio"),
    [
        ("scarce-transceivers", "wmsm", "least-risk", 0.6),
        ("deeprmsa-cost239", "mscl", "least-loss", 0.85),
        ("crosstalk-avoid", "priced", "least-damage", 0.8),
    ],
)
def test_it_blocks_less_than_the_best_other_policy(scenario, rival, rule, ratio):
    ours = run("shadow-priced", scenario, requests=20_000).metrics()
    assert (
        ours.blocked
        < ratio * run(rival, scenario, requests=20_000, core_rule=rule).metrics().blocked
    )


@pytest.mark.parametrize(
    "settings", [{"load": 5}, {"slots": 1200, "load": 300}, {"load": 20, "load_curve": [1, 100]}]
)
def test_it_declines_nothing_while_there_is_room(settings):
    assert run("shadow-priced", None, requests=3000, warmup=0, **settings).metrics().blocked == 0


def test_requests_that_can_never_fit_do_not_make_it_decline_others():
    classes = [{}, {"weight": 0.3, "bandwidth_gbps": (2000, 2000)}]
    metrics = run("shadow-priced", None, requests=3000, slots=1200, classes=classes).metrics()
    assert metrics.blocked == metrics.blocked_by["spectrum"] == metrics.by_size[-1].requests > 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"length_scale": 20}, "reach"), ({"slots": 1, "bandwidth_gbps": (5, 9)}, "spectrum")],
)
def test_a_network_that_can_carry_nothing_blocks_with_its_cause(settings, cause):
    metrics = run("shadow-priced", None, requests=50, warmup=0, **settings).metrics()
    assert metrics.blocked_by[cause] == 50


@pytest.mark.parametrize("value", [0, 20])
def test_extreme_constants_still_find_what_fits(value):
    constants = dict.fromkeys(make_policy("shadow-priced").constants._fields, value)
    del constants["limit"]
    policy = make_policy("shadow-priced", limit=1e300, constants=constants)
    scenario = Scenario(requests=200, warmup=0, load=5, core_rule="shadow-priced", slots=4000)
    wide = scenario.replace(classes=[{}, {"weight": 0.02, "bandwidth_gbps": (500, 900)}])
    assert {each.blocked_by for each in looped(wide, policy)} == {""}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"constants": {"decey": 1}}, "decay"),
        ({"constants": {"decay": -1}}, "greater than or equal to 0"),
        ({"limit": 0}, "limit"),
        ({"compared": 0}, "compared"),
    ],
)
def test_wrong_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        make_policy("shadow-priced", **parameters)
