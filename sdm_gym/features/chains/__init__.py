"""Service chains: requests that pass through several functions in order."""
