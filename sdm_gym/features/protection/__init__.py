"""Dedicated protection: a link-disjoint backup for each lightpath."""
