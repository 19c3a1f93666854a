"""Small scenarios in which noise binds, and an audit of what runs in them."""

import pytest

from sdm_gym.features.signal.measures import noise_now
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import describe_lightpath
from tests.oracle.signal import decibels

LOW = {"name": "low", "start_thz": 187.0, "slots": 14, "noise_figure_db": 6, "power_offset_db": 1}
HIGH = {"name": "high", "start_thz": 195.0, "slots": 18, "noise_figure_db": 5}


def small(**changes):
    settings = {
        "bands": [HIGH, LOW],
        "slot_power_dbm": -3,
        "raman_slope_per_w_km_thz": 0.3,
        "gsnr_headroom_db": 0.1,
        "k_paths": 3,
        "bandwidth_values": [40, 100, 200],
        "load": 30,
        "warmup": 0,
        "requests": 200,
    }
    return Scenario.of("gsnr-nsfnet", **settings | changes)


def audit(simulator, plain):
    """Check the noise of each running lightpath against the formulas, and return how many run."""
    state, spectrum = simulator.state, simulator.state.spectrum
    numbers = [
        spectrum.first_running + number * spectrum.per_slice + position
        for number in state.events.departures["slice"][: state.events.running].tolist()
        for position in range(state.events.slices["lightpaths"][number])
    ]
    running = [plain.lit(describe_lightpath(simulator.scenario, state, each)) for each in numbers]
    for number, lit in zip(numbers, running, strict=True):
        noise = plain.noise(lit, running)
        assert noise <= plain.limit(lit)
        assert decibels(noise_now(state, number)) == pytest.approx(decibels(noise), abs=1e-5)
    return len(running)
