"""TensorBoard logs, in which a heuristic is a flat line on the agent's validation charts."""

import io
import time
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from sdm_gym.agents.training.training_spec import Case, TrainingSpec
from sdm_gym.agents.training.validation import validate
from sdm_gym.baselines import make_policy
from sdm_gym.files import write_bytes, writing

REFERENCE = "wmsm-b"
RMSA_REFERENCE = "ksp-ff"


def reference_of(spec: TrainingSpec) -> str:
    """Return the heuristic to measure an agent by: RMSA's own if no request needs compute."""
    return RMSA_REFERENCE if all(each.is_plain_rmsa for each in spec.scenarios) else REFERENCE


def write_reference(folder: Path, spec: TrainingSpec, threads: int = 1) -> float:
    """Score the reference on the validation runs, draw its line, and return its blocking."""
    name = reference_of(spec)
    policy = make_policy(name)
    if own := policy.env_kwargs:  # Its core rule is what defines it.
        mix = tuple(Case(case, each.replace(placements=(), **own)) for case, each in spec.mix)
        spec = spec._replace(scenario=spec.scenario.replace(placements=(), **own), mix=mix)
    figures = validate(spec, policy, threads)
    line = {f"validation/{key}": value for key, value in figures.items()}
    write_log(folder, name, 0, [(0, line), (spec.options.steps, line)])
    return figures["blocking"]


def write_log(folder: Path, run: str, first: int, log: list[tuple[int, dict[str, float]]]) -> None:
    """Write a log as a TensorBoard event file of the folder's `run`.

    Its entries from step `first` on replace any that an interrupted run left.
    """
    now, content = time.time(), io.BytesIO()
    events = [
        Event(wall_time=now, file_version="brain.Event:2"),
        Event(wall_time=now, step=first, session_log=SessionLog(status=SessionLog.START)),
    ]
    for step, figures in log:
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in figures.items()]
        events.append(Event(wall_time=now, step=step, summary=Summary(value=values)))
    # TensorBoard's own writer has a thread, from which a full disk could not be reported.
    writer = RecordWriter(content)
    for event in events:
        writer.write(event.SerializeToString())
    curves = folder / "tensorboard" / run
    with writing(curves):
        curves.mkdir(parents=True, exist_ok=True)
    write_bytes(curves / f"events.out.tfevents.{now:.9f}", content.getvalue())
