"""A list of the candidates and what keeps each out, to stand beside a frame."""

from collections.abc import Sequence

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.rendering.canvas import Box, Canvas
from sdm_gym.rendering.captions import plain
from sdm_gym.rendering.colours import FAILED, MUTED, RULE, VERDICTS
from sdm_gym.simulation.verdicts import Verdict, counts_by_cause

WIDTH, MARGIN, HEADING, ROW, SIZE = 580, 20, 84, 43, 14
CAUSE_WIDTH = 124


def beside(frame: Array, verdicts: Sequence[Verdict]) -> Array:
    """Return a frame with the verdicts on its right: as many as fit, with some of each cause."""
    height, room = len(frame), WIDTH - 2 * MARGIN
    canvas = Canvas(WIDTH, height)
    canvas.fill(Box(0, 0, 1, height), RULE)
    canvas.text(MARGIN, 30, "Candidates", SIZE + 7, bold=True)
    canvas.text(MARGIN, 56, counts_by_cause(verdicts), SIZE, MUTED, room=room)
    canvas.fill(Box(MARGIN, 72, room, 1), RULE)
    shown = _of_each_cause(verdicts, (height - HEADING - 26) // ROW)
    for row, verdict in enumerate(shown):
        y, x = HEADING + 12 + row * ROW, MARGIN + CAUSE_WIDTH
        colour = FAILED if verdict.cause else VERDICTS["accepted"]
        canvas.pill(MARGIN, y, verdict.label, SIZE - 1, colour if verdict.considered else MUTED)
        canvas.text(x, y, plain(verdict.route, 200), SIZE, bold=True, room=room - CAUSE_WIDTH)
        canvas.text(x, y + 18, plain(verdict.detail, 200), SIZE - 1, MUTED, room=room - CAUSE_WIDTH)
    if more := len(verdicts) - len(shown):
        canvas.text(MARGIN, height - 18, f"… and {more} more", SIZE - 1, MUTED)
    return np.hstack([frame, canvas.picture()])


def _of_each_cause(verdicts: Sequence[Verdict], most: int) -> list[Verdict]:
    """Return `most` verdicts in their order: some of each cause, and first those that differ."""
    causes, details = [each.label for each in verdicts], [each.detail for each in verdicts]

    def turn(at: int) -> tuple[bool, int]:
        return details.index(details[at]) < at, at - causes.index(causes[at])

    return [verdicts[at] for at in sorted(sorted(range(len(verdicts)), key=turn)[:most])]
