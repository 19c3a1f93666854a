"""The data of dedicated protection."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array
from sdm_gym.kernel.network import Network


class Backups(Struct):
    """Each route's backup: the shortest route between its ends that shares no link with it."""

    routes = array(np.int32)  # [route]: NONE if none is within reach


backups_of = attachment(Network, Backups)
