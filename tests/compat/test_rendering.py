"""The parts of a picture can be used as they were in c8e9ad0."""

import numpy as np

from sdm_gym.baselines import make_policy
from sdm_gym.rendering.canvas import Box, Canvas
from sdm_gym.rendering.grids import draw_grids
from sdm_gym.rendering.labels import LabelPlacer
from sdm_gym.rendering.network_map import NetworkMap
from sdm_gym.rendering.scene import Scene, read_scene
from sdm_gym.scenario import Scenario
from sdm_gym.simulator import Simulator


def test_a_placer_that_begins_without_marks_insists_on_a_bare_spot():
    nodes = np.array([(100.0, 100.0), (100.0, 20.0)])
    placer = LabelPlacer(Box(0, 0, 200, 200), nodes, 8, nodes[None])
    placer.begin(nodes)
    assert placer.insist(0, 40, 10) == (80, 115)  # Below the node, as the route leaves it upward.
    assert placer.find(0, 40, 10) == (110, 100)
    placer.begin(nodes, np.zeros((0, 2)))
    assert placer.insist(0, 40, 10) == ((80, 115), [])


def test_a_scene_without_the_fields_of_failures_is_drawn_like_one_with_them():
    simulator = Simulator(Scenario())
    simulator.reset(0)
    make_policy("wmsm").run(simulator, 50)
    whole, pictures = read_scene(simulator), []
    for scene in (whole, Scene(*whole[: Scene._fields.index("backups")])):
        canvas = Canvas(900, 400)
        NetworkMap(scene.scenario.topology, False, Box(0, 0, 500, 400)).draw(canvas, scene)
        draw_grids(canvas, scene, Box(500, 0, 400, 400))
        pictures.append(canvas.picture())
    assert pictures[0].min() < 255
    assert np.array_equal(*pictures)
