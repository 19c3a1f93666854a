"""What `explain` tells about a decision."""

from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.simulation.decision import Lightpath, Request
from tests.runs import action_for, hand_made


def started(**settings):
    links = {"ab": 400, "bc": 300, "cd": 450}
    env = SliceEmbeddingEnv(hand_made(links, [("ad", 3, 7), ("da", 1, 1)], **settings))
    env.reset(seed=0)
    return env


def test_an_accepted_slice():
    env = started()
    env.step(action_for(env, "split", "cd"))
    decision = env.explain()
    assert decision.request == Request(0, 0, "a", "d", 3, 7)
    assert decision.lightpaths == (
        Lightpath(("a", "b", "c"), (0, 1), 700, "QPSK", (1, 1), 0, 6),
        Lightpath(("c", "d"), (2,), 450, "16-QAM", (1,), 0, 3),
    )
    assert str(decision).splitlines() == [
        "request 0: a → d, 3 Gbps, 7 compute units",
        "  accepted at cost 3400, latency 5.85 ms",
        "  host c: 4 units",
        "  host d: 3 units",
        "  lightpath a–b–c, 700 km, QPSK, core 1, slots 0–5",
        "  lightpath c–d, 450 km, 16-QAM, core 1, slots 0–2",
    ]


def test_a_lightpath_that_changes_core():
    requests = [("ab", 1, 0), ("ac", 1, 0)]
    env = SliceEmbeddingEnv(hand_made({"ab": 1, "bc": 1}, requests, core_rule="per-link"))
    env.reset(seed=0)
    env.step(1)
    env.step(1)
    assert "core 2/1, slots 0–0" in str(env.explain())


def test_a_blocked_request():
    env = started(compute_capacity=3)
    env.step(0)
    assert "blocked by compute: no embedding" in str(env.explain())
    env.step(0)
    assert "blocked by choice: an embedding fits" in str(env.explain())
    assert env.explain().request.number == 1
