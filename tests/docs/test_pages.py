"""What the docs repeat from elsewhere stays in step with it."""

import importlib
import json
import re
import tomllib
from typing import get_args

import nbformat
import pytest

import sdm_gym
from sdm_gym.baselines import policy_names
from sdm_gym.compat.released import released_names
from sdm_gym.model.core_rules import RuleName
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import built_in_topologies
from tools import notebook, settings_pages, stage_site
from tools.snippets import ROOT, pages, snippets


def text_of(name):
    return (ROOT / name).read_text("utf-8")


def test_the_notebook_is_the_tutorial():
    stored = json.loads(text_of(notebook.NOTEBOOK))
    assert stored == notebook.notebook(text_of(notebook.PAGE)), "run: python -m tools.notebook"
    nbformat.validate(stored)


def test_each_kind_of_block_becomes_its_cell():
    page = (
        "Text.\n\n<!-- not run: installs -->\n```sh\npip install .\n```\n\n"
        "```sh\nsdm-evaluate \\\n    --runs 2\nls\n```\n\n```python\n# mine.py\nx = 1\n```\n"
    )
    text, commands, file = ("".join(cell["source"]) for cell in notebook.notebook(page)["cells"])
    assert "pip install ." in text
    assert commands == "!sdm-evaluate --runs 2\n!ls"
    assert file == "%%writefile mine.py\n# mine.py\nx = 1"


def test_the_tutorial_needs_no_clone():
    for block in snippets(text_of(notebook.PAGE)):
        assert not re.search(r"(evaluate|train)\.py|examples[./]|\bmake ", block.code)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/settings", list(Scenario.model_fields)),
        ("reference/policies", policy_names()),
        ("reference/policies", get_args(RuleName)),
        ("reference/inputs", list(built_in_topologies())),
    ],
)
def test_every_name_is_explained(page, names):
    assert [name for name in names if f"`{name}`" not in text_of(f"docs/{page}.md")] == []


def test_the_generated_pages_are_up_to_date():
    for path, text in settings_pages.pages().items():
        assert text_of(path) == text, "run: make settings"


def test_the_manual_uses_the_installed_commands():
    """Only the home page names the scripts of a clone."""
    written = set(pages()) - {ROOT / "README.md", ROOT / "docs/index.md", *settings_pages.pages()}
    assert [page for page in written if re.search(r"(evaluate|train)\.py", text_of(page))] == []


def named_in_reference():
    text = text_of("docs/api.md")
    return {*re.findall(r"(?m)^::: \S+\.(\w+)$", text), *re.findall(r"(?m)^\| `(\w+)` \|", text)}


@pytest.mark.parametrize("module", ["compiled", "experiments", "readers", "sb3", "scenario"])
def test_the_reference_has_every_exported_name(module):
    assert set(importlib.import_module(f"sdm_gym.{module}").__all__) <= named_in_reference()


@pytest.mark.parametrize("module", ["baselines", "envs.single", "observations", "rendering"])
def test_a_module_exports_no_new_name_that_the_reference_lacks(module):
    exported = set(importlib.import_module(f"sdm_gym.{module}").__all__)
    assert exported <= named_in_reference() | set(released_names()[f"sdm_gym.{module}"])


def test_the_readme_links_to_what_exists():
    """The site's build checks the other pages."""
    links = re.findall(r"\]\((?![a-z]+:)([^)#]+)", text_of("README.md"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def pages_in_docs():
    return [page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")]


def test_the_home_page_lists_every_page():
    names = {*pages_in_docs(), "../CONTRIBUTING.md"} - {"index.md"}
    assert [name for name in names if f"({name})" not in text_of("docs/index.md")] == []


def test_the_navigation_lists_every_page():
    navigation = json.dumps(tomllib.loads(text_of("zensical.toml"))["project"]["nav"])
    assert set(re.findall(r'"([^"]+\.md)"', navigation)) == {*pages_in_docs(), "contributing.md"}


@pytest.mark.parametrize("target", ["nothing.md", "figures/nothing.png", "../../outside.py"])
def test_a_link_to_a_missing_file_fails_the_site(target, tmp_path, monkeypatch):
    monkeypatch.setattr(stage_site, "ROOT", tmp_path)
    page = tmp_path / "page.md"
    page.write_text(f"A [link]({target}).")
    with pytest.raises(SystemExit, match=re.escape(target)):
        stage_site.for_site(page, set())


def test_the_citation_has_this_version():
    assert f"\nversion: {sdm_gym.__version__}\n" in text_of("CITATION.cff")
