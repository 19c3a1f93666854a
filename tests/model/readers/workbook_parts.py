"""Workbooks as other programs write them, which openpyxl cannot."""

import zipfile
from pathlib import Path


def rewritten(path: Path, old: str, new: str) -> Path:
    """Replace some text in a workbook's XML, and return the workbook's path."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in text for text in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text.replace(old, new))
    return path
