"""Pictures of a simulation: frames, a window and terminal text. It knows no env and no policy.

matplotlib is imported only when the first picture is drawn.
"""

from sdm_gym.rendering.viewers import RENDER_MODES, Viewer, make_viewer

# `animate` runs policies, and so lies in a higher layer. `compat` serves it under this path.
__all__ = ["RENDER_MODES", "Viewer", "animate", "make_viewer"]
