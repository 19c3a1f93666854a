"""The map: links by load, compute gauges, and the request's route and hosts."""

import math
from itertools import pairwise

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.model.topology import Topology
from sdm_gym.rendering import captions
from sdm_gym.rendering.canvas import Box, Canvas
from sdm_gym.rendering.colours import (
    COMPUTE,
    FAILED,
    HOST,
    INK,
    LOAD_STEPS,
    MUTED,
    PAPER,
    RULE,
    load_colours,
    segment_colour,
)
from sdm_gym.rendering.label_placement import LabelPlacer
from sdm_gym.rendering.layout import positions
from sdm_gym.rendering.lettering import text_width
from sdm_gym.rendering.scene import Scene
from sdm_gym.routing.routes import fibres

GAUGE = 1.42
"""A gauge's outer radius, in node radii."""
KEY_HEIGHT = 26
MOST_NODES_NAMED = 60
"""Larger networks name only the nodes of the route."""


class NetworkMap:
    """Draws a topology's map, and keeps its positions, sizes and names from frame to frame."""

    def __init__(self, topology: Topology, directed: bool, box: Box) -> None:
        self._key = Box(box.left, box.bottom - KEY_HEIGHT, box.width, KEY_HEIGHT)
        self._box = box = box._replace(height=box.height - KEY_HEIGHT)
        room = math.sqrt(box.width * box.height / len(topology.nodes))
        # Nodes shrink where they are many, and where even the longer links are short.
        ends = positions(topology, box.width, box.height, 0)[np.array(fibres(topology, False))]
        long_link = float(np.quantile(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), 0.9))
        self._radius = radius = min(max(min(room / 10, long_link / 6), 1.3), 15)
        margin = radius * GAUGE + 16
        inner = box.width - 2 * margin, box.height - 2 * margin
        self._points = positions(topology, *inner, spacing=min(radius * 5, max(long_link * 0.6, 4)))
        self._points += (box.left + margin, box.top + margin)
        self._width = max(radius * 0.36, 1.3)
        self._directed = directed
        self._fibres = self._points[np.array(fibres(topology, directed))]
        if directed:
            self._fibres += _right_of(self._fibres)[:, None] * self._width * 0.55

        names = [captions.plain(name) for name in topology.nodes]
        self._name_size = round(radius * (1.0 if max(map(len, names)) < 3 else 0.8))
        fit = self._name_size >= 8 and all(
            text_width(name, self._name_size, bold=True) <= 2 * radius + 1 for name in names
        )
        self._inside = names if fit else []
        seconds = [captions.plain(label) for label in topology.labels] or [""] * len(names)
        seconds = ["" if each == name else each for name, each in zip(names, seconds, strict=True)]
        self._beside = seconds if fit else names
        self._label_size = 12 if radius > 12 else 11 if radius > 7 else 10
        self._placer = LabelPlacer(box, self._points, max(radius * GAUGE, 6), self._fibres)

    def draw(self, canvas: Canvas, scene: Scene) -> None:
        """Draw a scene's links, nodes and labels, and the key below them."""
        self._draw_links(canvas, scene)
        self._draw_nodes(canvas, scene)
        self._draw_labels(canvas, scene)
        _draw_key(canvas, self._key, captions.can_fail(scene))

    def _draw_links(self, canvas: Canvas, scene: Scene) -> None:
        full = self._width * (2 if self._directed else 1)
        on_route = np.zeros(len(scene.load), bool)
        on_route[[hop.fibre // (1 + self._directed) for hop in scene.hops]] = True
        if self._directed:
            on_route = on_route[: len(on_route) // 2].repeat(2)
        self._draw_fibres(canvas, scene, ~on_route)

        # The route is a sheath around its links. A link crossed again gets a wider one, beneath.
        border = max(self._width * 1.7, 5)
        crossed: list[set[int]] = []
        sheaths = []
        for number, nodes in enumerate([*scene.segments, *scene.backups]):
            for ends in pairwise(nodes):
                crossed.append(set(ends))
                sheaths.append((crossed.count(set(ends)), number, list(ends)))
        for layer, number, pair in sorted(sheaths, reverse=True):
            is_backup, segment = divmod(number, len(scene.segments))
            line, width = self._points[pair], full + 2 + border * layer
            lines = _dashes(line, border * 0.8) if is_backup else [line]
            canvas.lines(lines, segment_colour(segment), width, flat_ends=bool(is_backup))
        if scene.shortest_path:
            dashes = _dashes(self._points[scene.shortest_path], border * 0.8)
            canvas.lines(dashes, INK, full + 2 + border * 0.7, flat_ends=True)
        route = self._points[[[hop.tail, hop.head] for hop in scene.hops]]
        canvas.lines(route, PAPER, full + 2)
        self._draw_fibres(canvas, scene, on_route)
        _draw_crosses(canvas, self._failures(scene), max(self._radius * 0.5, 3))

    def _failures(self, scene: Scene) -> Array:
        """Return the middle of each failed link."""
        ends = self._fibres[scene.is_down].reshape(-1, 2 * (1 + self._directed), 2)
        middles: Array = ends.mean(axis=1)
        return middles

    def _draw_fibres(self, canvas: Canvas, scene: Scene, chosen: Array) -> None:
        for line in self._fibres[chosen & scene.is_down]:
            canvas.lines(_dashes(line, self._width), MUTED, self._width * 0.4, flat_ends=True)
        order = np.flatnonzero(chosen & ~scene.is_down)
        lines, paint = self._fibres[order], load_colours(scene.load[order])
        canvas.lines(lines, paint, self._width * (0.8 if self._directed else 1))
        if self._directed:
            right = _right_of(lines) * self._width
            ahead, middle = right[:, ::-1] * (1, -1), lines.mean(axis=1)
            barbs = [middle + 2.2 * ahead, middle - ahead, middle - ahead + 1.7 * right]
            canvas.polygons(np.stack(barbs, axis=1), paint)

    def _draw_nodes(self, canvas: Canvas, scene: Scene) -> None:
        points, radius = self._points, self._radius
        computing = np.flatnonzero(scene.compute_capacity)
        shares = scene.compute_used[computing] / scene.compute_capacity[computing]
        canvas.discs(points[computing], radius * GAUGE * 1.05, PAPER)
        canvas.discs(points[computing], radius * GAUGE, RULE)
        pairs = zip(points[computing], shares, strict=True)
        canvas.polygons([_sector(at, radius * GAUGE, share) for at, share in pairs], COMPUTE)
        fills = [PAPER] * len(points)
        for node in scene.ends:
            fills[node] = INK
        for node in scene.hosts:
            fills[node] = HOST
        canvas.discs(points, radius, INK)
        canvas.discs(points, radius - min(radius / 6, 1.3), fills)
        for (x, y), name, fill in zip(points, self._inside, fills, strict=False):
            colour = PAPER if fill == INK else INK
            canvas.text(x, y, name, self._name_size, colour, bold=True, align="centre")

    def _draw_labels(self, canvas: Canvas, scene: Scene) -> None:
        placer, size = self._placer, self._label_size
        roles = {scene.ends[0]: ["source"], scene.ends[1]: ["destination"]}
        for node in scene.hosts:
            roles.setdefault(node, []).append(captions.hosting(scene, node))
        tags = []
        route = self._points[[[hop.tail, hop.head] for hop in scene.hops]]
        placer.begin(route, self._failures(scene))
        for node, role in roles.items():
            text = ("" if self._inside else f"{self._beside[node]}: ") + ", ".join(role)
            width = text_width(text, size, bold=True) + size
            spot, leader = placer.insist(node, width, size * 1.6)
            colour = COMPUTE if node in scene.hosts else INK
            canvas.lines(leader, colour, 1.5)
            tags.append((spot, text, colour))

        on_route = [node for hop in scene.hops for node in (hop.tail, hop.head)]
        others = range(len(self._points) if len(self._points) <= MOST_NODES_NAMED else 0)
        for node in dict.fromkeys([*on_route, *others]):
            text = self._beside[node]
            if not text or (node in roles and not self._inside):
                continue
            if free := placer.find(node, text_width(text, size), size):
                canvas.text(*free, text, size, INK if node in on_route else MUTED, halo=True)
        for spot, text, colour in tags:
            canvas.pill(*spot, text, size, colour)


def _draw_crosses(canvas: Canvas, centres: Array, size: float) -> None:
    arms = np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]]) * size
    strokes = (centres[:, None, None] + arms).reshape(-1, 2, 2)
    canvas.lines(strokes, PAPER, size * 0.5 + 3)
    canvas.lines(strokes, FAILED, size * 0.5)


def _draw_key(canvas: Canvas, box: Box, can_fail: bool) -> None:
    x, y = box.left, box.top + box.height // 2
    x += canvas.text(x, y, "link load  0", 12, MUTED) + 4
    ramp = load_colours(np.linspace(0, 1, LOAD_STEPS + 1)).repeat(5, axis=0)
    canvas.fill(Box(x, y - 4, len(ramp), 8), ramp)
    x += len(ramp) + 4
    x += canvas.text(x, y, "100%", 12, MUTED) + 32
    canvas.discs([(x, y)], 9, RULE)
    canvas.polygons([_sector(np.array([x, y]), 9, 0.35)], COMPUTE)
    canvas.discs([(x, y)], 5.5, PAPER)
    x += canvas.text(x + 14, y, "compute in use", 12, MUTED) + 40
    if can_fail:
        _draw_crosses(canvas, np.array([(x, y)]), 5)
        canvas.text(x + 11, y, "failed link", 12, MUTED)


def _sector(centre: Array, radius: float, share: float) -> Array:
    """Return the outline of a share of a disc, clockwise from the top."""
    angles = np.linspace(0, 2 * np.pi * share, 2 + int(share * 40))
    return np.vstack([centre, centre + radius * np.column_stack([np.sin(angles), -np.cos(angles)])])


def _right_of(lines: Array) -> Array:
    """Return the unit vector to the right of each line's direction of travel."""
    spans = lines[:, 1] - lines[:, 0]
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    normals: Array = spans[:, ::-1] * (-1, 1) / np.maximum(lengths, 1e-9)
    return normals


def _dashes(points: Array, length: float) -> list[Array]:
    dashes: list[Array] = []
    for tail, head in pairwise(points):
        count = max(round(math.dist(tail, head) / length / 2), 1)
        dashes.extend(np.linspace(tail, head, 2 * count).reshape(count, 2, 2))
    return dashes
