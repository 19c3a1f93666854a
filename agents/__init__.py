"""Learned policies. Ours need no torch to act; training needs the `train` extra."""
