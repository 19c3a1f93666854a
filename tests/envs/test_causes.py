import json
import pickle

import numpy as np

from sdm_gym.envs.causes import V1_CAUSES
from sdm_gym.features.catalogue import CAUSES


def test_a_cause_is_text_to_all_but_stack():
    causes = pickle.loads(pickle.dumps(V1_CAUSES))
    assert causes == CAUSES and json.dumps(causes) == json.dumps(CAUSES)
    assert np.array(causes).tolist() == list(CAUSES)
    assert np.isin(causes[2], CAUSES) and np.hstack(causes).tolist() == list(CAUSES)
    assert np.stack([causes[2], np.zeros_like(causes[2]), causes[1]]).tolist() == [2, 0, 1]
