"""The list of features, and the causes of blocking that they add to the kernel's."""

from collections.abc import Iterable

from sdm_gym.features.chains.declaration import Chains
from sdm_gym.features.classes.declaration import ServiceClasses
from sdm_gym.features.crosstalk.declaration import Crosstalk
from sdm_gym.features.failures.declaration import LinkFailures
from sdm_gym.features.feature import BlockingCause, Feature
from sdm_gym.features.own_code.declaration import UsersConstraint, UsersMetrics
from sdm_gym.features.protection.declaration import Protection
from sdm_gym.features.reserved.declaration import ReservedSlots
from sdm_gym.features.signal.declaration import SignalQuality
from sdm_gym.kernel.records import CHOICE, COMPUTE, ILLEGAL, LATENCY, REACH, SPECTRUM, TRANSCEIVERS
from sdm_gym.model.scenario import Scenario

FEATURES: list[Feature] = [
    SignalQuality(),
    Chains(),
    ServiceClasses(),
    LinkFailures(),
    Protection(),
    Crosstalk(),
    ReservedSlots(),
    UsersConstraint(),
    UsersMetrics(),
]
"""They are set up in this order, so each sees the routes that the earlier ones have added."""

KERNEL_CAUSES = (
    BlockingCause(REACH, "reach", "no embedding is within reach"),
    BlockingCause(LATENCY, "latency", "no embedding within reach meets the latency budget"),
    BlockingCause(COMPUTE, "compute", "no embedding within reach has enough free compute"),
    BlockingCause(
        TRANSCEIVERS, "transceivers", "no embedding with enough compute has free transceivers"
    ),
    BlockingCause(SPECTRUM, "spectrum", "no embedding with enough compute finds spectrum"),
    BlockingCause(CHOICE, "choice", "an embedding fits, but the policy declined"),
    BlockingCause(ILLEGAL, "illegal", "the chosen action does not fit"),
)


def features_of(scenario: Scenario) -> tuple[Feature, ...]:
    """Return the features that a scenario switches on."""
    return tuple(feature for feature in FEATURES if feature.is_on(scenario))


def causes_of(features: Iterable[Feature]) -> list[BlockingCause]:
    """Return the causes of the kernel and of some features, by number."""
    return sorted([*KERNEL_CAUSES, *(cause for feature in features for cause in feature.causes)])


CAUSES = ("", *(cause.name for cause in causes_of(FEATURES)))
"""The name of each cause, by its number. The first stands for an accepted request."""
REASONS = {cause.name: cause.reason for cause in causes_of(FEATURES)}


DECLARED_METRICS = {
    name: metric for feature in FEATURES for name, metric in feature.declared_metrics.items()
}
