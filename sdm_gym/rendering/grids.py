"""The cores × slots grid of each link on the route, with the new slice's blocks marked."""

import math
from typing import Any

import numpy as np

from sdm_gym.rendering import captions
from sdm_gym.rendering.canvas import Box, Canvas
from sdm_gym.rendering.colours import (
    FAILED,
    FREE,
    INK,
    MUTED,
    OCCUPIED,
    PAPER,
    SEGMENTS,
    segment_colour,
)
from sdm_gym.rendering.scene import MISSING, Hop, Scene, binned

HEADING, CAPTION, AXIS, GUTTER, GAP = 24, 20, 18, 18, 10
"""Heights of the rows of text, the width for core numbers, and that between columns."""
TALLEST_CORE = 14
NARROWEST_COLUMN = 160
AMPLE_DB = 2
"""A lightpath with less than this to spare is tinted, and the more so the less it has."""


def draw_grids(canvas: Canvas, scene: Scene, box: Box) -> None:
    """Draw the spectrum of each link on the route, as large as fits, in columns if need be.

    A route that is too long even so loses its middle.
    """
    if not scene.hops:
        return
    _draw_heading(canvas, scene, box)
    cores, hops = scene.scenario.cores, scene.hops
    height = box.height - HEADING - AXIS
    for columns in range(1, box.width // NARROWEST_COLUMN + 1):
        last = columns == box.width // NARROWEST_COLUMN
        most_rows = height // (CAPTION + max(cores * (1 if last else 2), 14 if last else 21))
        if len(hops) <= columns * most_rows:
            break
    room = columns * most_rows
    shown: list[Hop | None] = list(hops)
    if len(hops) > room:
        shown[room // 2 : len(hops) - (room - 1) // 2] = [None]
    rows = math.ceil(len(shown) / columns)
    core_height = min((height // rows - CAPTION) // cores, max(TALLEST_CORE, 28 // cores))
    grid_height = core_height * cores
    pitch = min(height // rows, grid_height + CAPTION + 10)
    width = (box.width + GAP) // columns - GAP - GUTTER
    for place, hop in enumerate(shown):
        column, row = divmod(place, rows)
        left = box.left + GUTTER + column * (width + GUTTER + GAP)
        grid = Box(left, box.top + HEADING + row * pitch + CAPTION, width, grid_height)
        if hop is None:
            more = f"… {len(hops) - room + 1} more links …"
            canvas.text(left + width / 2, grid.top, more, 12, MUTED, align="centre")
            continue
        _draw_grid(canvas, scene, hop, grid)
        if row == rows - 1 or place == len(shown) - 1:
            _draw_slot_axis(canvas, scene, grid)


def _draw_heading(canvas: Canvas, scene: Scene, box: Box) -> None:
    x, y = box.right, box.top + 10
    keys = [("free", [FREE]), ("in use", [OCCUPIED]), ("new", [*SEGMENTS[: len(scene.segments)]])]
    if scene.scenario.reserved_slots:
        keys.insert(2, ("reserved", [INK]))
    if scene.spare_db is not None:
        keys[1] = (f"0 to {AMPLE_DB:g}+ dB to spare", [FAILED, _shade(AMPLE_DB / 2), OCCUPIED])
    if scene.backups:
        keys.append(("backup", [SEGMENTS[0]]))
    for name, swatches in keys:
        if swatches:
            x -= canvas.text(x, y, name, 12, MUTED, align="right") + 3
            for colour in reversed(swatches):
                x -= 11
                canvas.fill(Box(x, y - 5, 10, 10), colour)
            if name == "backup":
                canvas.fill(Box(x + 2, y - 3, 6, 6), PAPER)
            x -= 10
    canvas.text(box.left, y, captions.grid_title(scene), 14, bold=True, room=x - box.left)


def _draw_grid(canvas: Canvas, scene: Scene, hop: Hop, box: Box) -> None:
    cores, slots = scene.occupied.shape[1:]
    core_height, y = box.height // cores, box.top - 9
    state = captions.link_state(scene, hop) if box.width > 200 else captions.link_load(scene, hop)
    ink = FAILED if scene.is_down[hop.fibre] else MUTED
    taken = canvas.text(box.right, y, state, 11, ink, align="right")
    canvas.text(box.left, y, captions.link(scene, hop), 12, room=box.width - taken - 6)

    # Where slots are narrower than pixels, a pixel's shade is the share of them that is in use.
    grid = scene.occupied[hop.fibre]
    lit, missing = (binned(grid == kind, box.width)[..., None] for kind in (1, MISSING))
    image = FREE + lit * np.subtract(OCCUPIED, FREE) + missing * np.subtract(INK, FREE)
    if scene.spare_db is not None:
        lacking = 1 - np.nan_to_num(scene.spare_db[hop.fibre] / AMPLE_DB, nan=1).clip(0, 1)
        tint = binned((100 * lacking).astype(int), box.width)[..., None] / 100
        image += tint * np.subtract(FAILED, OCCUPIED)
    image = image.astype(np.uint8).repeat(core_height, axis=0)
    if core_height >= 4:
        image[core_height - 1 :: core_height] = PAPER
    if box.width >= 7 * slots:
        image[:, [_edge(slot, slots, box.width) - 1 for slot in range(1, slots)]] = PAPER
    canvas.fill(box, image)

    for block in hop.blocks:
        left = min(_edge(block.first_slot, slots, box.width), box.width - 3)
        right = max(_edge(block.first_slot + block.slots, slots, box.width), left + 3)
        top, height = box.top + block.core * core_height, core_height - (core_height >= 4)
        colour = segment_colour(block.segment)
        if height < 3:
            top, height = top - 1, height + 2
        if max(right - left, height) < 9:  # So small a block needs a ring to be found.
            centre = box.left + (left + right) / 2, top + height / 2
            canvas.discs([centre], 7, colour)
            canvas.discs([centre], 5.5, PAPER)
        canvas.fill(Box(box.left + left, top, right - left, height), colour)
        if block.is_backup and min(right - left, height) >= 3:
            edge = 1 + (min(right - left, height) >= 8)
            inside = box.left + left + edge, top + edge, right - left - 2 * edge, height - 2 * edge
            canvas.fill(Box(*inside), PAPER)

    numbered = range(cores) if core_height >= 9 else {0, cores - 1} if box.height >= 18 else ()
    for core in numbered:
        middle = min(max((core + 0.5) * core_height, 4), box.height - 4) + box.top
        canvas.text(box.left - 3, middle, str(core + 1), 9, MUTED, align="right")


def _shade(spare_db: float) -> Any:
    share = spare_db / AMPLE_DB
    return tuple(round(a + share * (b - a)) for a, b in zip(FAILED, OCCUPIED, strict=True))


def _draw_slot_axis(canvas: Canvas, scene: Scene, box: Box) -> None:
    slots = scene.scenario.slots
    for name, first, count in scene.bands:
        left, right = (box.left + _edge(slot, slots, box.width) for slot in (first, first + count))
        canvas.fill(Box(left + 1, box.bottom + 2, max(right - left - 3, 1), 1), INK)
        label = f"{captions.plain(name)} band, slots {first}–{first + count - 1}"
        label = label if right - left > 130 else captions.plain(name)
        canvas.text(
            (left + right) / 2, box.bottom + 11, label, 10, MUTED, align="centre", room=right - left
        )
    if scene.bands:
        return
    steps = (base * 10**power for power in range(5) for base in (1, 2, 5))
    step = next(step for step in steps if step * box.width / slots >= 55)
    y = box.bottom + 11
    canvas.text(box.left, y, "slot 0", 10, MUTED)
    for slot in range(step, slots, step):
        x = box.left + int((slot + 0.5) * box.width / slots)
        if x < box.right - 12:
            canvas.fill(Box(x, box.bottom, 1, 3), INK)
            canvas.text(x, y, str(slot), 10, MUTED, align="centre")


def _edge(slot: int, slots: int, width: int) -> int:
    """Return the first pixel of a slot."""
    return -(-slot * width // slots)
