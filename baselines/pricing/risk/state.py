"""The data behind the risk prices; see link_prices.py."""

import numpy as np

from sdm_gym.jit.arrays import aligned
from sdm_gym.jit.attachments import attach, attachment
from sdm_gym.jit.lanes import LANES
from sdm_gym.jit.struct import Struct, array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State


class RiskTables(Struct):
    """The fixed parts of the prices. They are empty until `add_feature_tables` is called."""

    run_values = array(np.float32, 2)  # [run length, feature]
    base_prices = array(np.float32, 2)  # [fibre, feature]


class Risk(Struct):
    """What `update_link_prices` last found, and the measures of the lightpaths that were fitted."""

    core_values = array(np.float32, 3)  # [fibre, core, feature]
    fibre_values = array(np.float32, 2)  # [fibre, feature]
    prices = array(np.float32, 2)  # [fibre, feature]
    occupancy = array(np.float32, 2)  # [fibre, core]
    measures = array(np.float32, 2)  # [lightpath, feature]


MEASURED = LANES + 4
"""So many of a candidate's features come from its lightpaths, and are kept for each."""

risk_tables_of = attachment(Network, RiskTables)
risk_of = attachment(State, Risk)


def add_risk(state: State) -> None:
    """Give a new state room for the risk prices, which all observations and many policies use."""
    fibres, cores = state.network.grid.fibres, state.network.grid.cores
    risk = Risk(
        core_values=aligned(np.zeros((fibres, cores, LANES), np.float32)),
        fibre_values=aligned(np.zeros((fibres, LANES), np.float32)),
        prices=aligned(np.zeros((fibres, LANES), np.float32)),
        occupancy=np.zeros((fibres, cores)),
        measures=np.zeros((state.spectrum.first_running, MEASURED), np.float32),
    )
    attach(state, risk)
