"""Frames in a window. This is the only module that uses pyplot."""

import time
import warnings
from typing import Any

from sdm_gym.errors import InputWarning
from sdm_gym.rendering.frame import SLIDE, FrameViewer
from sdm_gym.simulation.simulator import Simulator


class WindowViewer:
    """Shows at most `fps` frames a second. Without a window, the run goes on at full speed."""

    def __init__(self, fps: float) -> None:
        self._period_s = 1 / fps
        self._frames = FrameViewer()
        self._figure: Any = None
        self._image: Any = None
        self._tried = False
        self._due_s = 0.0

    def render(self, simulator: Simulator) -> None:
        """Show the latest decision when its frame is due. The first call opens the window."""
        if not self._tried:
            self._tried = True
            self._open()
        if self._figure is None:
            return
        canvas = self._figure.canvas
        self._image.set_data(self._frames.render(simulator))
        if (early_s := self._due_s - time.monotonic()) > 0:
            canvas.start_event_loop(early_s)
        self._due_s = time.monotonic() + self._period_s
        if self._figure is not None:  # The user may have closed it in the meantime.
            canvas.draw_idle()
            canvas.flush_events()

    def close(self) -> None:
        """Close the window, if it is open."""
        if self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
            self._figure = None

    def _open(self) -> None:
        try:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(SLIDE.width / 100, SLIDE.height / 100), dpi=100)
        except Exception as error:  # Each GUI toolkit has its own error for a missing display.
            _warn(f"{type(error).__name__}: {error}")
            return
        manager = figure.canvas.manager
        if manager is None or figure.canvas.required_interactive_framework is None:
            pyplot.close(figure)
            _warn(f"matplotlib's backend is {pyplot.get_backend()}: no display or no GUI toolkit")
            return
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        extent = (0, SLIDE.width, SLIDE.height, 0)
        self._image = axes.imshow([[(1.0, 1.0, 1.0)]], extent=extent, origin="upper", aspect=1)
        self._figure = figure
        figure.canvas.mpl_connect("close_event", self._forget)
        manager.set_window_title("sdm-gym")
        manager.show()

    def _forget(self, event: object) -> None:
        self._figure = None


def _warn(why: str) -> None:
    warnings.warn(
        f'render_mode "human" cannot open a window ({why}), so nothing is shown; '
        '"rgb_array" and "ansi" need none',
        InputWarning,
        stacklevel=2,
    )
