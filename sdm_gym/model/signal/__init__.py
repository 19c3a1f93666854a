"""The Gaussian-noise model as formulas. features/signal/ applies it to a running network."""
