"""A training run: its options, stages, checkpoints and logs."""
