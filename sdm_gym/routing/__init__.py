"""Shortest paths, and the table of candidates that is built from them."""
