"""The paper's heuristics: DPSM, WMSM, Sorted and Greedy."""
