"""Building the tables and the state of the shadow prices from a scenario."""
