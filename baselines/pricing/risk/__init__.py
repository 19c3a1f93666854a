"""Prices from the risk that a fibre or a pool runs out."""
