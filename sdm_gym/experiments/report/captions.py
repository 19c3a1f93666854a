"""What the caption of a figure says after its subject."""

from collections.abc import Sequence

from sdm_gym.experiments.analysis.metric_kinds import split_class
from sdm_gym.experiments.analysis.results import Condition
from sdm_gym.experiments.report.figures import is_logarithmic, reaches_zero
from sdm_gym.experiments.study.experiment import FLUID_BOUND

MEANINGS = {
    "blocking": "It is the share of requests that were refused, so lower is better.",
    "bandwidth_blocking": "It is the share of the requested Gbps that was refused, so large "
    "requests weigh more.",
    "utilization": "It is the share of all slots that are in use, averaged over time.",
    "cost": "It counts the slots and the compute of accepted slices only, so read it beside "
    "blocking.",
    "dropped": "It counts the slices that a link failure ended early.",
    "revenue": "It is what the accepted requests paid, over what all offered, so higher is better.",
    "crosstalk_db": "It is the mean over the accepted lightpaths of the crosstalk on their worst "
    "slot, as they are lit.",
    "gsnr_db": "It is the mean over the accepted lightpaths of their signal over all noise, as "
    "they are lit.",
    "spare_db": "It is the mean of how far an accepted lightpath's GSNR lies above its format's "
    "threshold and the margin, as it is lit.",
}


def caption(metric: str, conditions: Sequence[Condition], marks: str) -> str:
    """Return what a figure's caption says of its metric and its symbols.

    `marks` names what shows the intervals: bands or bars.
    """
    runs = len(conditions[0].results.seeds)
    whole = split_class(metric)[0]
    sentences = [MEANINGS[whole]] if whole in MEANINGS else []
    if runs > 1:
        sentences.append(f"Markers are means over {runs} runs; {marks} are 95% intervals.")
    else:
        sentences.append("Each marker is one run.")
    estimates = [
        at.results.mean(name, at.load, metric)
        for at in conditions
        for name in (*at.results.policies, *at.results.references)
        if is_logarithmic(metric) and name != FLUID_BOUND and metric in at.results.metrics
    ]
    if any(reaches_zero(mean, low) for mean, low, _ in estimates):
        sentences.append(
            "A disc behind a marker means that its interval reaches almost to 0, which a "
            "logarithmic axis cannot show; the tables have its ends."
        )
    if any(mean == 0 for mean, _, _ in estimates):
        sentences.append("An arrow means that nothing was blocked, and starts at the upper bound.")
    return " ".join(sentences)
