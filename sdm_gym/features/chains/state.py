"""The data of service chains.

A request's row of `Queue.demands` has its chain, then the units of each function.
"""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, flag, float64, int64, part
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State

STEP = np.dtype(
    [
        ("bound", np.float64),  # No embedding that goes on from here in a new way costs less.
        ("paid", np.float64),
        ("last_price", np.float64),  # Of the latest way on that was tried,
        ("last_way", np.int64),  # and its number.
        ("parent", np.int64),
        ("move", np.int64),
        ("done", np.int64),  # The functions that ran before the move.
        ("node", np.int64),
        ("length_mm", np.int64),
        ("footprint", np.int64),  # A hash of the moves so far, with their bandwidths.
    ]
)
"""The beginning of a chain's embedding, up to its arrival at a node."""


class ChainTables(Struct):
    """The service chains, and the *moves* between two of their hosts; see kernels.py."""

    count = int64()  # 0: requests have no functions.
    lengths = array(np.int64)  # [chain]
    allowed = array(np.bool_, 3)  # [chain, function, node]
    factors = array(np.float64, 2)  # [chain, functions done]
    move_parts = array(np.int64)  # [move]: its lightpaths; 0 if it does not exist
    move_routes = array(np.int32, 2)  # [move, part]
    move_mm = array(np.int64)
    move_hops = array(np.float64, 2)  # [format, move], with those of its lightpaths on standby
    most_segments = int64()
    most_rows = int64()
    rule_may_refuse = flag()  # Whether the core rule may find no place where a block is free.
    most_tries = int64()  # Of the search that backtracks; 0 if there is none.


class ChainSearch(Struct):
    """Scratch for the search in the layered graph; see search.py."""

    slot_prices = array(np.float64, 2)  # [format, move]: of one slot on all its links
    move_prices = array(np.float64)  # [move]
    unit_prices = array(np.float64)  # [node]: of a compute unit
    stop_prices = array(np.float64)  # [node]: of two transceivers
    weights = array(np.float64, 2)  # [functions done, move]: infinite if it is ruled out
    on_arrival = array(np.float64, 2)  # [functions done, node]: the least price of the rest
    on_leaving = array(np.float64, 2)
    heeded = int64()  # The last obstacle that the graph knows of.
    steps = array(STEP)
    step_count = int64()
    found = int64()
    ruled_out = int64()  # Moves that were found full since the prices of the rest were worked out.
    refused = flag()  # Whether the core rule has found no place for some move.
    furthest = int64()  # The last obstacle that anything got to.
    price = float64()  # Of the embedding that was found last.
    moves = array(np.int64)  # [functions done]: the move that is made then, or NONE
    best_moves = array(np.int64)  # The same, of the cheapest embedding that backtracking has found.
    rest_ms = array(np.float64, 2)  # [functions done, node]: the least latency after arriving


class ChainMoves(Struct):
    """The moves of the candidates that have been found for the waiting request."""

    moves = array(np.int64, 2)  # [candidate, functions done]
    search = part(ChainSearch)


chain_tables_of = attachment(Network, ChainTables)
chain_moves_of = attachment(State, ChainMoves)
