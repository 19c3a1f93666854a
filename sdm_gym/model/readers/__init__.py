"""Reading users' files, as they really are. docs/reference/inputs.md describes the formats.

Whatever is wrong raises `InputError`, with the file, the line and the cause. Whatever is usable
but doubtful gets one stated treatment and an `InputWarning`.
"""

from sdm_gym.model.readers.networks.topologies import load_topology
from sdm_gym.model.readers.scenario_file import read_scenario_file
from sdm_gym.model.readers.traffic.trace_writer import write_trace
from sdm_gym.model.readers.traffic.traces import read_trace
from sdm_gym.model.readers.traffic.traffic_matrix import load_traffic_matrix

__all__ = [
    "load_topology",
    "load_traffic_matrix",
    "read_scenario_file",
    "read_trace",
    "write_trace",
]
