"""Every setting, with its default and its range. `Scenario` checks them against each other."""

from sdm_gym.model.core_rules import CoreRule
from sdm_gym.model.settings.candidates import CandidateSettings, PathOrder, PathTies
from sdm_gym.model.settings.compute import ComputeSettings
from sdm_gym.model.settings.failures import FailureSettings
from sdm_gym.model.settings.hardware import HardwareSettings
from sdm_gym.model.settings.learning import LearningSettings
from sdm_gym.model.settings.network import Modulation, NetworkSettings
from sdm_gym.model.settings.own_code import OwnCodeSettings
from sdm_gym.model.settings.signal import SignalSettings
from sdm_gym.model.settings.traffic import Function, TrafficClass, TrafficSettings
from sdm_gym.model.settings.types import (
    Count,
    NonNegative,
    Positive,
    Real,
    Seed,
    Steepness,
    Table,
    Units,
    Whole,
)

__all__ = [
    "POLICY_SETTINGS",
    "SETTING_GROUPS",
    "CandidateSettings",
    "ComputeSettings",
    "CoreRule",
    "Count",
    "FailureSettings",
    "Function",
    "HardwareSettings",
    "LearningSettings",
    "Modulation",
    "NetworkSettings",
    "NonNegative",
    "OwnCodeSettings",
    "PathOrder",
    "PathTies",
    "Positive",
    "Real",
    "Seed",
    "SignalSettings",
    "Steepness",
    "Table",
    "TrafficClass",
    "TrafficSettings",
    "Units",
    "Whole",
]

SETTING_GROUPS: tuple[type[Table], ...] = (
    NetworkSettings,
    ComputeSettings,
    CandidateSettings,
    TrafficSettings,
    HardwareSettings,
    SignalSettings,
    FailureSettings,
    OwnCodeSettings,
    LearningSettings,
)
POLICY_SETTINGS = (
    *CandidateSettings.model_fields,
    *LearningSettings.model_fields,
    "window",
    "gsnr_headroom_db",
)
"""The settings that a policy may bring. The network and the traffic are the same for all."""
