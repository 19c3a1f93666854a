"""Frames with service chains, failed links, backups and offers to restore."""

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.experiments import animation
from sdm_gym.features.failures.state import failures_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.rendering import captions
from sdm_gym.rendering.colours import FAILED, SEGMENTS
from sdm_gym.rendering.frame import COLUMN, SLIDE, FrameViewer
from sdm_gym.rendering.scene import read_scene
from sdm_gym.rendering.terminal import TerminalViewer
from tests.rendering.support import after, chain, painted

OFTEN = Scenario.of("failures", link_uptime_h=3, load=50, warmup=0)


@pytest.fixture(autouse=True)
def _without_colours(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")


def until(scenario, is_wanted):
    simulator, policy = after(scenario, 1, "wmsm-b"), make_policy("wmsm-b")
    while not is_wanted(read_scene(simulator)):
        simulator.step(policy.act(simulator))
    return simulator


@pytest.mark.parametrize("form", [SLIDE, COLUMN])
def test_a_chain_with_more_lightpaths_than_colours_or_lines(form):
    functions = [{"name": f"f{n}", "compute_units": 1, "nodes": ["AC"[n % 2]]} for n in range(8)]
    simulator = after(Scenario(topology=chain("ABC"), functions=functions), 1, "min-cost")
    scene, text = read_scene(simulator), TerminalViewer().render(simulator)
    assert len(scene.segments) >= 7
    assert captions.hosting(scene, 0) == "f0, f2, f4, f6 +4"
    assert "f0 on A → f1 on C → f2 on A" in text
    assert text.count("16-QAM") == len(scene.segments)
    picture = FrameViewer(form).render(simulator)
    assert picture.shape == (form.height, form.width, 3)
    assert all(painted(picture, colour, form.grids).any() for colour in SEGMENTS)


@pytest.mark.parametrize("directed", [False, True])
def test_failed_links_are_crossed_out_and_listed(directed):
    scenario, viewer = OFTEN.replace(directed=directed), FrameViewer()
    above_the_key = SLIDE.map._replace(height=SLIDE.map.height - 30)
    for links in (0, 2):
        simulator = until(scenario, lambda scene, n=links: scene.failed.sum() == n << directed)
        assert painted(viewer.render(simulator), FAILED, above_the_key).any() == bool(links)
    a, b, _ = scenario.topology.links[failures_of(simulator.state).down.argmax() >> directed]
    assert f"Failed links: {a + 1}{'–→'[directed]}{b + 1}," in TerminalViewer().render(simulator)


def test_backups_are_drawn_apart_from_their_lightpaths():
    simulator = until(OFTEN.replace(recovery="protect"), lambda scene: len(scene.backups) == 2)
    scene, decision = read_scene(simulator), simulator.explain()
    marked = {hop.fibre for hop in scene.hops if any(block.is_backup for block in hop.blocks)}
    assert marked == {fibre for backup in decision.backups for fibre in backup.fibres}
    assert [route.is_backup for route in captions.routes(scene)] == [False, True] * 2
    assert f"backup {'–'.join(decision.backups[1].nodes)}:" in TerminalViewer().render(simulator)
    assert painted(FrameViewer().render(simulator), SEGMENTS[1], SLIDE.grids).any()


def test_an_offer_is_not_shown_as_a_new_request():
    simulator = until(OFTEN, lambda scene: scene.request.restoration and scene.decision.accepted)
    text = TerminalViewer().render(simulator)
    assert f"Offer to restore request {simulator.explain().request.number}:" in text
    assert "  restored · " in text


def test_an_animation_keeps_its_runs_on_the_same_request(monkeypatch, tmp_path):
    shown = []

    def note(viewer, simulator):
        shown.append(simulator.explain().request)
        return np.zeros((2, COLUMN.width, 3), np.uint8)

    monkeypatch.setattr(FrameViewer, "render", note)
    animation.animate(OFTEN, ["dpsm", "wmsm-b"], 0, tmp_path / "a.gif", frames=200)
    pairs = zip(shown[::2], shown[1::2], strict=True)
    new = [(a.number, b.number) for a, b in pairs if not (a.restoration or b.restoration)]
    assert 20 < len(new) < 200
    assert new == [(number, number) for number in range(len(new))]
