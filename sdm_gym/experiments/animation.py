"""A GIF of two policies side by side on the same traffic."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.experiments.animated_run import AnimatedRun
from sdm_gym.experiments.running.stepping import seeded
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.files import replacing
from sdm_gym.jit.struct import Array
from sdm_gym.model.scenario import WARMUP_HOLDING_TIMES, Scenario
from sdm_gym.rendering import colours

MOST_FRAMES = 1000
"""The most frames of a GIF. All are in memory, at 0.8 MB each, until the file is written."""
FPS_RANGE = (0.1, 50)
LAST_FRAME_MS = 2500


def animate(
    scenario: Scenario,
    policies: Sequence[str],
    seed: int,
    path: str | os.PathLike[str],
    *,
    frames: int = 40,
    fps: float = 1.0,
    skip: int | None = None,
    trust_pickle: bool = False,
) -> None:
    """Write a GIF with a frame for each decision of two policies, named as for `make_policy`.

    It begins after the warm-up and `skip` more requests, and has fewer than `frames` frames if the
    run ends first. By default nothing is skipped, except to load the network on a trace that has
    no warm-up and requests to spare. Raises `InputError` for wrong arguments or an existing file.
    """
    names = [policies] if isinstance(policies, str) else list(map(os.fspath, policies))
    if len(names) != 2:
        raise InputError(f"an animation compares exactly two policies, not {len(names)}")
    _require_int("seed", seed, 0, math.inf)
    _require_int("frames", frames, 1, MOST_FRAMES)
    if not isinstance(fps, int | float) or not FPS_RANGE[0] <= fps <= FPS_RANGE[1]:
        raise InputError(f"fps = {fps!r}: needs a number from {FPS_RANGE[0]} to {FPS_RANGE[1]}")
    if skip is None:
        skip = _default_skip(scenario, frames)
    _require_int("skip", skip, 0, scenario.counted_requests - 1)
    path = Path(path)
    _refuse_existing(path)

    sources = [PolicySource.find(name, trust_pickle).on(scenario) for name in names]
    frames = min(frames, scenario.counted_requests - skip)
    with seeded(int(seed)):
        runs = [AnimatedRun(scenario, source, int(seed)) for source in sources]
        for run in runs:
            run.decide(scenario.warmup_requests + skip)
        _write_gif(_side_by_side(runs, frames), round(1000 / fps), path)


def _default_skip(scenario: Scenario, frames: int) -> int:
    """Return how many requests load the network on a trace that has no warm-up, or else 0."""
    if not scenario.trace or scenario.warmup is not None or scenario.warmup_requests:
        return 0
    spare = max(scenario.counted_requests - frames, 0)
    return math.ceil(min(spare, WARMUP_HOLDING_TIMES * scenario.load_erlang))


def _side_by_side(runs: list[AnimatedRun], frames: int) -> Iterator[Array]:
    from sdm_gym.rendering.frame import COLUMN, FrameViewer

    viewers = [FrameViewer(COLUMN, run.name) for run in runs]
    for _ in range(frames):
        # Restorations differ between the runs. The other waits, so requests stay in step.
        for run in [run for run in runs if run.is_restoring] or runs:
            run.step()
        pairs = zip(runs, viewers, strict=True)
        picture = np.hstack([viewer.render(run.simulator) for run, viewer in pairs])
        picture[:, COLUMN.width] = colours.RULE
        yield picture


def _write_gif(pictures: Iterator[Array], frame_ms: int, path: Path) -> None:
    """Write the frames as a GIF whose last frame is held for longer.

    One small palette and no dithering keep the colours still and the file small.
    """
    from PIL import Image

    table = Image.new("P", (1, 1))
    table.putpalette(colours.palette().tobytes())
    first, *rest = (
        Image.fromarray(picture).quantize(palette=table, dither=Image.Dither.NONE)
        for picture in pictures
    )
    durations = [frame_ms] * len(rest) + [max(frame_ms, LAST_FRAME_MS)]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            duration = durations if rest else durations[0]
            first.save(scratch, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)
            _refuse_existing(path)  # It may have appeared while the frames were drawn.
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; remove it or choose another name")


def _require_int(name: str, value: object, least: int, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} = {value!r}: needs a whole number")
    if not least <= int(value) <= most:
        allowed = f"from {least} to {most}" if most < math.inf else f"of {least} or more"
        raise InputError(f"{name} = {value}: needs a number {allowed}")
