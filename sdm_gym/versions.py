"""The versions of the stored formats, and the one check of them."""

from sdm_gym import __version__

NEWEST = {"scenario": 1, "results": 2, "csv": 1, "model": 2, "training run": 3}
"""The version in which each format is written. All earlier ones are read too."""


def version_problem(stored_format: str, version: object) -> str:
    """Return why a file with this `format_version` cannot be read, or "" if it can."""
    if type(version) is not int or version < 1:
        return f"format_version is {version!r:.60}, but must be a whole number from 1"
    if version > NEWEST[stored_format]:
        return (
            f"it has format_version {version}, and this sdm-gym ({__version__}) reads only up to "
            f"{NEWEST[stored_format]}; upgrade sdm-gym"
        )
    return ""
