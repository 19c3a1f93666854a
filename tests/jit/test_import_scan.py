"""The pattern finds the imports that Python's parser finds, and no others."""

import ast

import pytest

from sdm_gym.jit.import_scan import imported_names
from tests.folders import ROOT


def parsed_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = "." * node.level + (node.module or "")
            yield origin
            yield from (f"{origin}{'.' if node.module else ''}{each.name}" for each in node.names)


@pytest.mark.parametrize(
    "source",
    [
        "import a.b as c, d",
        "from . import a\nfrom ..b import c as d\nfrom .import e\nfrom f import *",
        "from a import (b,  # (not) c\n    d as e,\n)",
        "from a \\\r\n    import b, \\\r\n    c\r\nimport d",
        "import a; import b  # import c\nx = 1; from d import e",
        "try: import a\nexcept ImportError: import b\ndef f():\n\timport c",
        "'''\nimport a\n'''\nx = \"; import b\"\n# it's\nimport c\ny = r'\\''; import d",
        "important = imports = 1\nimport importlib, fromage\nfrom fromage import as_is",
        "def f():\n    yield \\\n        from g\nimport a",
        "\ufeffimport größe",
    ],
)
def test_unusual_imports(source):
    assert set(imported_names(source.encode())) == set(parsed_names(source.encode()))


def test_the_packages_own_files():
    for path in (ROOT / "sdm_gym").rglob("*.py"):
        source = path.read_bytes()
        assert set(imported_names(source)) == set(parsed_names(source)), path
