"""The viewer for each render mode."""

from typing import Any, Protocol

from sdm_gym.errors import unknown
from sdm_gym.simulation.simulator import Simulator

RENDER_MODES = ["rgb_array", "human", "ansi"]


class Viewer(Protocol):
    """What an env renders through, in any render mode."""

    def render(self, simulator: Simulator) -> Any:
        """Show the latest decision or, before the first, the waiting request."""

    def close(self) -> None:
        """Free what the viewer holds. It may be called more than once."""


def make_viewer(mode: str, fps: float) -> Viewer:
    """Return a viewer of RGB arrays or text, or one that shows up to `fps` frames a second."""
    if mode == "rgb_array":
        from sdm_gym.rendering.frame import FrameViewer

        return FrameViewer()
    if mode == "human":
        from sdm_gym.rendering.window import WindowViewer

        return WindowViewer(fps)
    if mode == "ansi":
        from sdm_gym.rendering.terminal import TerminalViewer

        return TerminalViewer()
    raise unknown("render_mode", mode, RENDER_MODES)
