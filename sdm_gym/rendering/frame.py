"""A whole frame: heading, map, decision and spectrum grids."""

from typing import NamedTuple

from sdm_gym.jit.struct import Array
from sdm_gym.model.topology import Topology
from sdm_gym.rendering import captions
from sdm_gym.rendering.canvas import Box, Canvas
from sdm_gym.rendering.colours import COMPUTE, MUTED, RULE, VERDICTS, segment_colour
from sdm_gym.rendering.grids import draw_grids
from sdm_gym.rendering.lettering import text_width
from sdm_gym.rendering.network_map import NetworkMap
from sdm_gym.rendering.scene import Scene, read_scene
from sdm_gym.simulation.simulator import Simulator

LINE = 1.4
"""The distance between two lines about a decision, in text sizes."""
MORE_LINES = 3
"""The lines that a decision gains in scenarios with chains or backups."""


class Format(NamedTuple):
    """A frame's size, and where its parts go."""

    width: int
    height: int
    heading: Box
    map: Box
    decision: Box
    grids: Box
    text_size: int
    lines: int = 3
    """How many lines fit below the verdict."""

    def with_more_lines(self, more: int) -> "Format":
        """Return the format with room for more lines about the decision, taken from the map."""
        extra, (left, top, width, height) = round(more * self.text_size * LINE), self.decision
        return self._replace(
            map=self.map._replace(height=self.map.height - extra),
            decision=Box(left, top - extra, width, height + extra),
            lines=self.lines + more,
        )


SLIDE = Format(
    width=1280,
    height=720,
    heading=Box(24, 12, 1232, 60),
    map=Box(24, 78, 730, 490),
    decision=Box(24, 574, 730, 140),
    grids=Box(782, 86, 474, 624),
    text_size=16,
)
COLUMN = Format(
    width=544,
    height=720,
    heading=Box(16, 6, 512, 50),
    map=Box(16, 58, 512, 316),
    decision=Box(16, 376, 512, 112),
    grids=Box(16, 490, 512, 226),
    text_size=13,
)
"""The format of frames that stand side by side."""


class FrameViewer:
    """Draws RGB arrays of one size. `title` takes the place of the topology's name."""

    def __init__(self, form: Format = SLIDE, title: str = "") -> None:
        self._usual_format, self._format, self._title = form, form, title
        self._canvas = Canvas(form.width, form.height)
        self._maps: dict[tuple[Topology, bool, Box], NetworkMap] = {}

    def render(self, simulator: Simulator) -> Array:
        """Return a picture of the latest decision, as uint8 of shape (height, width, 3)."""
        scene, canvas = read_scene(simulator), self._canvas
        needs_more = bool(scene.scenario.chains) or scene.scenario.recovery == "protect"
        self._format = self._usual_format.with_more_lines(MORE_LINES if needs_more else 0)
        plant = scene.scenario.topology, scene.scenario.directed, self._format.map
        if plant not in self._maps:
            self._maps = {plant: NetworkMap(*plant)}
        canvas.clear()
        self._draw_heading(scene)
        self._maps[plant].draw(canvas, scene)
        self._draw_decision(scene)
        draw_grids(canvas, scene, self._format.grids)
        return canvas.picture()

    def close(self) -> None:
        """Forget the map's layout."""
        self._maps = {}

    def _draw_heading(self, scene: Scene) -> None:
        canvas, box, size = self._canvas, self._format.heading, self._format.text_size
        name = captions.plain(scene.scenario.topology.name, 40)
        title, setting = captions.plain(self._title, 60), captions.setting(scene)
        if title:
            setting = f"{name} · {setting}"
        else:
            title, setting = name, f"{setting} · {captions.usage(scene)}"
        y = box.top + size * 1.1
        blocking = captions.blocking(scene)
        taken = canvas.text(box.right, y, blocking, size + 3, bold=True, align="right")
        canvas.text(box.left, y, title, size + 7, bold=True, room=box.width - taken - 16)
        y = box.bottom - size
        causes, room = captions.causes(scene), box.width * 0.45
        taken = canvas.text(box.right, y, causes, size - 1, MUTED, align="right", room=room)
        canvas.text(box.left, y, setting, size - 1, MUTED, room=box.width - taken - 16)
        canvas.fill(Box(box.left, box.bottom, box.width, 1), RULE)

    def _draw_decision(self, scene: Scene) -> None:
        canvas, box, size = self._canvas, self._format.decision, self._format.text_size
        canvas.fill(box._replace(height=1), RULE)
        y = box.top + size * 1.3
        canvas.text(box.left, y, captions.request(scene), size + 1, bold=True, room=box.width)
        y += size * 1.8
        verdict = captions.verdict(scene)
        x = box.left + canvas.pill(box.left, y, verdict, size - 1, VERDICTS[verdict]) + 8
        canvas.text(x, y, captions.outcome(scene), size, room=box.right - x)
        y += size * 0.3
        if chain := captions.chain(scene):
            y += size * LINE
            canvas.text(box.left, y, chain, size - 1, COMPUTE, bold=True, room=box.width)
        routes, lines = captions.routes(scene), self._format.lines - bool(chain)
        if len(routes) > lines:
            more = f"… and {len(routes) - lines + 1} more lightpaths"
            routes[lines - 1 :] = [captions.Route("", more)]
        for nodes, particulars, segment, is_backup in routes:
            x, y = box.left, y + size * LINE
            colour = MUTED if segment is None else segment_colour(segment)
            if segment is not None and not is_backup:
                canvas.lines([[(x + 3, y), (x + 23, y)]], colour, 6)
            elif nodes:
                dashes = [[(x + start, y), (x + start + 6, y)] for start in (0, 10, 20)]
                canvas.lines(dashes, colour, 6, flat_ends=True)
            x += 34 if nodes else 0
            room = max(box.right - x - text_width(particulars, size - 1) - 10, box.width / 4)
            x += canvas.text(x, y, nodes, size - 1, room=room) + (10 if nodes else 0)
            canvas.text(x, y, particulars, size - 1, MUTED, room=box.right - x)
