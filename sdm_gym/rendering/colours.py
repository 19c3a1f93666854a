"""The colours of every picture. Load is warm and the new slice is cool, so they never mix."""

import numpy as np

from sdm_gym.jit.struct import Array

Colour = tuple[int, int, int]

PAPER = (255, 255, 255)
INK = (30, 41, 59)
MUTED = (100, 112, 130)
RULE = (208, 214, 223)
FREE = (236, 240, 245)
OCCUPIED = (160, 171, 188)
COMPUTE = (22, 140, 70)
HOST = (170, 235, 190)
SEGMENTS = (
    (20, 105, 235), (160, 70, 220), (0, 170, 190), (25, 45, 140), (230, 90, 190), (115, 165, 250)
)  # fmt: skip
FAILED = (205, 35, 45)
VERDICTS = {
    "accepted": SEGMENTS[0],
    "blocked": FAILED,
    "restored": SEGMENTS[0],
    "dropped": FAILED,
    "waiting": MUTED,
}

LOAD_STEPS = 20
_LOAD_RAMP = np.array([(222, 217, 200), (250, 200, 90), (242, 130, 45), (205, 45, 40), (95, 5, 35)])


def segment_colour(segment: int) -> Colour:
    """Return the colour of a slice's lightpath. A long chain's lightpaths use the colours again."""
    return SEGMENTS[segment % len(SEGMENTS)]


def load_colours(shares: Array) -> Array:
    """Return an RGB row for each share of occupied slots, in steps of 5%."""
    stepped = np.round(shares * LOAD_STEPS) / LOAD_STEPS
    stops = np.linspace(0, 1, len(_LOAD_RAMP))
    channels = [np.interp(stepped, stops, channel) for channel in _LOAD_RAMP.T]
    return np.stack(channels, axis=-1).round().astype(np.uint8)


def palette() -> Array:
    """Return a GIF's colour table as RGB rows: every colour, and the blends on smoothed edges."""
    loads = load_colours(np.linspace(0, 1, LOAD_STEPS + 1))
    solid = np.array([INK, COMPUTE, FAILED, *SEGMENTS])
    tints = [solid * share + np.array(PAPER) * (1 - share) for share in (0.25, 0.5, 0.75, 1)]
    flat = [PAPER, HOST, MUTED, RULE, FREE, OCCUPIED]
    return np.concatenate([flat, *tints, loads, loads[4::2] / 2 + 127]).round().astype(np.uint8)
