"""Signal quality from the Gaussian-noise model, on one band or several."""
