"""A surface to draw on, in pixels from its top left corner."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from sdm_gym.jit.struct import Array
from sdm_gym.rendering.colours import INK, PAPER, Colour
from sdm_gym.rendering.lettering import DPI, agg_renderer, fitted

Paint = Colour | Sequence[Colour] | Array
"""One colour, or one for each shape."""


class Box(NamedTuple):
    """A rectangle in pixels, from the picture's top left corner."""

    left: int
    top: int
    width: int
    height: int

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height


class Canvas:
    """A picture on which each shape is drawn at once, over the last.

    One matplotlib artist serves for all shapes of all frames.
    """

    def __init__(self, width: int, height: int) -> None:
        self._renderer = agg_renderer(width, height)
        self._pixels = np.asarray(self._renderer.buffer_rgba())
        self._shapes = PathCollection([], antialiaseds=True, joinstyle="round", snap=False)
        self._shapes.set_figure(Figure(dpi=DPI))
        self._shapes.set_transform(Affine2D().scale(1, -1).translate(0, height))
        self._shapes.set_path_effects([])
        self._shapes.set_sketch_params(None)
        self.clear()

    def clear(self) -> None:
        self._pixels.fill(255)

    def picture(self) -> Array:
        """Return a copy of the pixels, as uint8 of shape (height, width, 3)."""
        return np.stack([self._pixels[..., channel] for channel in range(3)], axis=-1)

    def lines(
        self, lines: Sequence[Any] | Array, paint: Paint, width: float, *, flat_ends: bool = False
    ) -> None:
        """Draw lines `width` pixels wide, each through a sequence of points."""
        self._shapes.set_capstyle("butt" if flat_ends else "round")
        self._draw([Path(line) for line in lines], None, paint, width)

    def polygons(self, outlines: Sequence[Any] | Array, paint: Paint) -> None:
        """Draw filled polygons, each given by its corners."""
        self._draw([Path(outline) for outline in outlines], paint, None, 0)

    def discs(self, centres: Sequence[Any] | Array, radius: float, paint: Paint) -> None:
        """Draw filled circles of one radius."""
        unit = Path.unit_circle()
        corners = np.asarray(unit.vertices) * radius
        self._draw([Path(corners + centre, unit.codes) for centre in centres], paint, None, 0)

    def fill(self, box: Box, paint: Colour | Array) -> None:
        """Cover a box with one colour, or with an image of its size."""
        self._pixels[box.top : box.bottom, box.left : box.right, :3] = paint

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        colour: Colour = INK,
        *,
        bold: bool = False,
        align: Literal["left", "centre", "right"] = "left",
        room: float = math.inf,
        halo: bool = False,
    ) -> int:
        """Write one line, centred on `y` and at most `room` wide, and return its width."""
        if not text:
            return 0
        stencil = fitted(text, size, bold, room)
        height, width = stencil.shape
        left = round(x - width * {"left": 0, "centre": 0.5, "right": 1}[align])
        top = round(y - height / 2)
        if halo:
            padded = np.pad(stencil, 2)
            shifts = [
                np.roll(padded, (i, j), (0, 1)) for i in (-2, 0, 2) for j in (-2, -1, 0, 1, 2)
            ]
            self._stamp(left - 2, top - 2, np.maximum.reduce(shifts), PAPER)
        self._stamp(left, top, stencil, colour)
        return int(width)

    def pill(self, x: float, y: float, text: str, size: float, colour: Colour) -> int:
        """Draw white text on a rounded patch that begins at `x`, and return the patch's width."""
        width, radius = fitted(text, size, True, math.inf).shape[1] + round(size), size * 0.8
        self.lines([[(x + radius, y), (x + width - radius, y)]], colour, 2 * radius)
        self.text(x + width / 2, y, text, size, PAPER, bold=True, align="centre")
        return int(width)

    def _stamp(self, left: int, top: int, stencil: Array, colour: Colour) -> None:
        stencil = stencil[max(-top, 0) :, max(-left, 0) :]
        under = self._pixels[max(top, 0) :, max(left, 0) :, :3][: len(stencil), : stencil.shape[1]]
        cover = stencil[: len(under), : under.shape[1], None] / np.float32(255)
        under[:] = under + (np.array(colour, np.float32) - under) * cover + 0.5

    def _draw(
        self, paths: list[Path], face: Paint | None, edge: Paint | None, width: float
    ) -> None:
        if not paths:
            return
        shapes = self._shapes
        shapes.set_paths(paths)
        shapes.set_facecolor(_for_matplotlib(face))
        shapes.set_edgecolor(_for_matplotlib(edge))
        shapes.set_linewidth(width)
        shapes.draw(self._renderer)


def _for_matplotlib(paint: Paint | None) -> Any:
    return "none" if paint is None else np.atleast_2d(np.asarray(paint)) / 255
