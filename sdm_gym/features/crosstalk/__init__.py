"""Inter-core crosstalk: a constraint on the slots that adjacent cores may share."""
