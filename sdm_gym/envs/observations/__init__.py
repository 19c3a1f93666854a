"""The observation spaces, and the kernels that fill their arrays."""
