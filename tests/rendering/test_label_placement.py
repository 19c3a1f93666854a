import numpy as np

from sdm_gym.rendering.canvas import Box
from sdm_gym.rendering.label_placement import SIDES, LabelPlacer

RADIUS, WIDTH, HEIGHT = 10, 120, 18


def placed(nodes):
    placer = LabelPlacer(Box(0, 0, 600, 400), nodes, RADIUS, nodes[None, :2])
    placer.begin(np.zeros((0, 2)), np.zeros((0, 2)))
    (left, middle), leader = placer.insist(0, WIDTH, HEIGHT)
    beyond = np.abs(nodes - (left + WIDTH / 2, middle)) - (WIDTH / 2, HEIGHT / 2)
    return np.linalg.norm(beyond.clip(0), axis=1), leader


def test_a_label_with_room_touches_its_node():
    distances, leader = placed(np.array([(300.0, 200), (500, 200)]))
    assert RADIUS <= distances[0] < RADIUS + 3 and not leader


def test_a_label_in_a_crowd_moves_out_and_a_line_leads_to_it():
    distances, (leader,) = placed(np.vstack([(0, 0), SIDES * 28]) + np.array([300.0, 200]))
    assert distances.min() >= RADIUS
    assert np.linalg.norm(leader[0] - (300, 200)).round(6) == RADIUS
