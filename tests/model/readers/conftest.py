from collections.abc import Callable
from pathlib import Path

import openpyxl
import pytest

from sdm_gym.model.topology import Link, Topology


def pytest_collection_modifyitems(items):
    """Here, a warning that a test does not expect is a failure."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.filterwarnings("error::sdm_gym.errors.InputWarning"))


@pytest.fixture
def save(tmp_path) -> Callable[..., Path]:
    """Writes a file whose name says nothing about its format."""

    def save(content: str | bytes, encoding: str = "utf-8", name: str = "input.dat") -> Path:
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def save_workbook(tmp_path) -> Callable[..., Path]:
    def save_workbook(**sheets) -> Path:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "input.xlsx")
        return tmp_path / "input.xlsx"

    return save_workbook


@pytest.fixture
def towns() -> Topology:
    return Topology(
        name="towns",
        nodes=("Zürich", "Köln", "São Paulo", "Bern"),
        links=(Link(0, 1, 400.0), Link(1, 2, 9000.0), Link(2, 3, 9000.0)),
        labels=("1", "2", "3", "4"),
    )
