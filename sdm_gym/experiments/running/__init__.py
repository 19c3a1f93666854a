"""Carrying out experiments and training: tasks, worker processes and Dask."""
