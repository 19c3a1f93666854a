"""The small network that scores a row, in compiled code.

The length of a row is a multiple of 4, and that of a layer a multiple of 16.
"""

from typing import Any

import numpy as np

from sdm_gym.agents.models.model_files import Weights
from sdm_gym.jit.compiler import inline
from sdm_gym.jit.lanes import LANES, Lanes, larger, load, spread, store, total
from sdm_gym.jit.struct import Array, Struct, array


class Perceptron(Struct):
    """The arrays of `model_files.Weights`, and scratch for the first layer."""

    first = array(np.float32, 2)
    first_bias = array(np.float32)
    second = array(np.float32, 2)
    second_bias = array(np.float32)
    last = array(np.float32)
    hidden = array(np.float32)


def perceptron_of(weights: Any) -> Perceptron:
    """Return a `Perceptron` that shares the arrays of any tuple with the fields of `Weights`."""
    layers = {name: getattr(weights, name) for name in Weights._fields}
    return Perceptron(hidden=np.zeros_like(weights.first_bias), **layers)


@inline
def score_of(layers: Perceptron, row: Array) -> float:
    """Return the network's score for one row of features. It overwrites `layers.hidden`."""
    for start in range(0, len(layers.hidden), LANES):
        store(layers.hidden, start, _units(row, layers.first, layers.first_bias, start))
    score = spread(0)
    for start in range(0, len(layers.last), LANES):
        units = _units(layers.hidden, layers.second, layers.second_bias, start)
        score = score + units * load(layers.last, start)
    summed: float = total(score)
    return summed


@inline
def _units(inputs: Array, weights: Array, bias: Array, start: int) -> Lanes:
    """Return sixteen units of a ReLU layer, from `start` on.

    Four sums run side by side, as each addition takes a while.
    """
    a, b, c, d = load(bias, start), spread(0), spread(0), spread(0)
    for i in range(0, len(inputs), 4):
        a = a + spread(inputs[i]) * load(weights[i], start)
        b = b + spread(inputs[i + 1]) * load(weights[i + 1], start)
        c = c + spread(inputs[i + 2]) * load(weights[i + 2], start)
        d = d + spread(inputs[i + 3]) * load(weights[i + 3], start)
    return larger((a + b) + (c + d), spread(0))
