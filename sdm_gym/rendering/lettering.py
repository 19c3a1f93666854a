"""Text as cached stencils. It never passes through mathtext or TeX, so `$` and `\\` stay text."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from sdm_gym.jit.struct import Array
from sdm_gym.rendering.captions import escaped

DPI = 72
"""The resolution at which a point is a pixel."""
FALLBACK_FONTS = (
    "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Arial Unicode MS"
)  # fmt: skip
"""The fonts that are tried, where installed, for characters that matplotlib's own lacks."""


def agg_renderer(width: int, height: int) -> Any:
    """Return matplotlib's raster renderer for a picture of this size in pixels."""
    return RendererAgg(width, height, DPI)  # type: ignore[no-untyped-call]


@lru_cache(maxsize=2048)
def stencil(text: str, size: float, bold: bool = False) -> Array:
    """Return the ink's coverage of each pixel, from 0 to 255. The middle row halves a capital."""
    text = "".join(each if ord(each) in _drawable(bold) else escaped(each) for each in text)
    font = _font(_families(), bold, size)
    width = agg_renderer(1, 1).get_text_width_height_descent(text, font, ismath=False)[0]
    half = math.ceil(size * 0.75)
    renderer = agg_renderer(math.ceil(width) + 2, 2 * half)
    renderer.draw_text(renderer.new_gc(), 1, half + round(size * 0.365), text, font, 0)
    return np.asarray(renderer.buffer_rgba())[..., 3].copy()


def text_width(text: str, size: float, bold: bool = False) -> int:
    """Return a text's width in pixels."""
    return int(stencil(text, size, bold).shape[1])


def fitted(text: str, size: float, bold: bool, room: float) -> Array:
    """Return a text's stencil, made a little smaller and then cut in the middle to fit `room`."""
    if (width := text_width(text, size, bold)) > room:
        size = max(math.floor(size * room / width), round(size * 0.85))
    shown, kept = text, len(text)
    while kept and (width := text_width(shown, size, bold)) > room:
        kept = max(min(kept - 1, int(kept * room / width)), 0)
        shown = f"{text[: kept - kept // 2]}…{text[len(text) - kept // 2 :]}"
    return stencil(shown, size, bold)


def _font(families: tuple[str, ...], bold: bool, size: float = 10) -> FontProperties:
    return FontProperties(
        family=list(families),
        style="normal",
        variant="normal",
        weight="bold" if bold else "normal",
        stretch="normal",
        size=size,
    )


@cache
def _families() -> tuple[str, ...]:
    installed = set(fontManager.get_font_names())
    return ("DejaVu Sans", *(family for family in FALLBACK_FONTS if family in installed))


@cache
def _drawable(bold: bool) -> frozenset[int]:
    fonts = (get_font(findfont(_font((family,), bold))) for family in _families())
    return frozenset(code for font in fonts for code in font.get_charmap())
