"""Pictures of a simulation: frames, a window, terminal text and animations.

matplotlib is imported only when the first picture is drawn.
"""

from sdm_gym.rendering.animation import animate
from sdm_gym.rendering.viewers import Viewer, make_viewer

__all__ = ["Viewer", "animate", "make_viewer"]
