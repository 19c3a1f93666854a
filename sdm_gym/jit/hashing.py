"""Random numbers that are a function of what they are for, and so need no generator's state."""

from sdm_gym.jit.compiler import inline


@inline
def mixed(hashed: int, value: int) -> int:
    """Return a hash that takes in one more whole number."""
    for _ in range(2):
        hashed = (hashed + value) * 0x5851F42D4C957F2D
        hashed ^= (hashed >> 32) & 0xFFFFFFFF
    return hashed


@inline
def uniform(hashed: int) -> float:
    """Return a hash as a number from 0 up to 1."""
    return (hashed & (2**53 - 1)) / 2**53
