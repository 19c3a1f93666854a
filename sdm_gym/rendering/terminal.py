"""A frame as text for a terminal. Its characters tell the story without their colours too."""

import math
import os
from textwrap import wrap

import numpy as np
from rich.cells import cell_len, set_cell_size

from sdm_gym.console_text import encodable
from sdm_gym.jit.struct import Array
from sdm_gym.rendering import captions
from sdm_gym.rendering.colours import (
    COMPUTE,
    FAILED,
    VERDICTS,
    Colour,
    load_colours,
    segment_colour,
)
from sdm_gym.rendering.scene import MISSING, Hop, Scene, binned, read_scene
from sdm_gym.routing.routes import fibres
from sdm_gym.simulation.simulator import Simulator

WIDTH = 80
GRID_COLUMNS = 72
MOST_GAUGES = 24
MOST_GRIDS = 12
BAR = 8
FREE, PARTLY_USED, USED, NEW, BACKUP = "·░▒█o"
RESERVED = "x"


class TerminalViewer:
    """Returns text with ANSI colours, or without if the environment sets `NO_COLOR`."""

    def render(self, simulator: Simulator) -> str:
        """Return the latest decision and the network's load as text."""
        scene = read_scene(simulator)
        parts = (_heading(scene), _links(scene), _compute(scene), _decision(scene), _grids(scene))
        return encodable("\n\n".join("\n".join(lines) for lines in parts if lines) + "\n")

    def close(self) -> None:
        """Do nothing, as there is nothing to free."""


def _heading(scene: Scene) -> list[str]:
    causes = captions.causes(scene)
    return [
        f"{captions.plain(scene.scenario.topology.name, 40)} · {captions.setting(scene)}",
        captions.usage(scene),
        captions.blocking(scene) + (causes and f": {causes}"),
    ]


def _links(scene: Scene) -> list[str]:
    scenario = scene.scenario
    joint = "→" if scenario.directed else "–"
    names = [
        joint.join(captions.node_name(scene, node) for node in ends)
        for ends in fibres(scenario.topology, scenario.directed)
    ]
    colours = [(red, green, blue) for red, green, blue in load_colours(scene.load).tolist()]
    on_route = {hop.fibre for hop in scene.hops}
    lines = _gauges("Link load", "on the path", names, scene.load, colours, on_route)
    if captions.can_fail(scene):
        failed = [names[fibre] for fibre in np.flatnonzero(scene.is_down)]
        more = [f"and {len(failed) - MOST_GAUGES} more"] if len(failed) > MOST_GAUGES else []
        listed = f"Failed links: {', '.join(failed[:MOST_GAUGES] + more) or 'none'}"
        lines += [_painted(line, FAILED) if failed else line for line in wrap(listed, WIDTH)]
    return lines


def _compute(scene: Scene) -> list[str]:
    nodes = np.flatnonzero(scene.compute_capacity).tolist()
    if not nodes:
        return []
    names = [captions.node_name(scene, node) for node in nodes]
    shares = scene.compute_used[nodes] / scene.compute_capacity[nodes]
    hosts = {nodes.index(host) for host in scene.hosts}
    return _gauges("Compute in use", "host", names, shares, [COMPUTE] * len(nodes), hosts)


def _gauges(
    title: str, mark: str, names: list[str], shares: Array, colours: list[Colour], marked: set[int]
) -> list[str]:
    """Return lines of bars in columns. Of too many, the marked and then the fullest are kept."""
    by_interest = sorted(range(len(names)), key=lambda each: (each not in marked, -shares[each]))
    shown = sorted(by_interest[:MOST_GAUGES])
    notes = [f"* {mark}"] if marked else []
    if len(shown) < len(names):
        notes.append(f"{len(names) - len(shown)} emptier ones left out")
    name_width = max(cell_len(names[each]) for each in shown)
    cells = []
    for each in shown:
        filled = round(shares[each] * BAR)
        bar = _painted("■" * filled, colours[each]) + FREE * (BAR - filled)
        name = set_cell_size(names[each], name_width)
        cells.append(f"{'*' if each in marked else ' '}{name} {bar}{shares[each]:5.0%}")
    columns = max((WIDTH + 2) // (name_width + BAR + 9), 1)
    rows = ["  ".join(cells[first : first + columns]) for first in range(0, len(cells), columns)]
    return [title + (f" ({'; '.join(notes)})" if notes else ""), *rows]


def _decision(scene: Scene) -> list[str]:
    verdict = captions.verdict(scene)
    lines = [
        captions.request(scene),
        f"  {_painted(verdict, VERDICTS[verdict])} · {captions.outcome(scene)}",
    ]
    lines += [f"  {_painted(line, COMPUTE)}" for line in wrap(captions.chain(scene), WIDTH - 2)]
    for nodes, particulars, segment, _ in captions.routes(scene):
        shown = nodes if segment is None else _painted(nodes, segment_colour(segment))
        lines.append(f"  {shown}: {particulars}" if nodes else f"  {particulars}")
    return lines


def _grids(scene: Scene) -> list[str]:
    if not scene.hops:
        return []
    slots = scene.scenario.slots
    per_column = math.ceil(slots / GRID_COLUMNS)
    scale = f", {per_column} slots a column" if per_column > 1 else ""
    lines = [
        captions.grid_title(scene) + scale,
        f"{NEW} new  {USED} in use  {PARTLY_USED} partly in use  {FREE} free"
        + (f"  {BACKUP} backup" if scene.backups else "")
        + (f"  {RESERVED} reserved" if scene.scenario.reserved_slots else ""),
    ]
    if scene.bands:
        bands = (
            f"{captions.plain(name)} {first}–{first + slots - 1}"
            for name, first, slots in scene.bands
        )
        lines.append(f"bands: {', '.join(bands)}")
    for hop in scene.hops[:MOST_GRIDS]:
        lines.append(f"{captions.link(scene, hop)} · {captions.link_state(scene, hop)}")
        lines += _grid(scene, hop, per_column)
    if len(scene.hops) > MOST_GRIDS:
        lines.append(f"… and {len(scene.hops) - MOST_GRIDS} more")
    return lines


def _grid(scene: Scene, hop: Hop, per_column: int) -> list[str]:
    grid = scene.occupied[hop.fibre]
    grid = np.pad(grid, ((0, 0), (0, -grid.shape[1] % per_column)), mode="edge")
    rows = [
        [USED if share == 1 else PARTLY_USED if share else FREE for share in shares]
        for shares in binned(grid > 0, grid.shape[1] // per_column).tolist()
    ]
    for core, column in np.argwhere(binned(grid == MISSING, len(rows[0])) == 1).tolist():
        rows[core][column] = RESERVED
    for block in hop.blocks:
        last = block.first_slot + block.slots - 1
        for column in range(block.first_slot // per_column, last // per_column + 1):
            mark = BACKUP if block.is_backup else NEW
            rows[block.core][column] = _painted(mark, segment_colour(block.segment))
    return [f"core {core:<2} {''.join(row)}" for core, row in enumerate(rows, 1)]


def _painted(text: str, colour: Colour) -> str:
    """Return text in the nearest of the 256 colours that nearly every terminal has."""
    if not text or os.environ.get("NO_COLOR"):
        return text
    red, green, blue = (max(round((channel - 55) / 40), 0) for channel in colour)
    return f"\x1b[38;5;{16 + 36 * red + 6 * green + blue}m{text}\x1b[0m"
