"""Every example in the docs runs. CONTRIBUTING.md says how to write one."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tools.snippets import ROOT, pages, snippets

GIVEN = Path(__file__).parent / "given"
"""Files that pages speak of as the reader's own. The tutorial gets none."""
RUN, SHOWN = ("python", "sh", "toml"), ("", "text", "csv", "json", "latex", "bibtex")


def blocks(page):
    return snippets(page.read_text("utf-8"))


def follow(page, folder):
    return subprocess.run(
        [sys.executable, "-m", "tests.docs.follow", page],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=1800,
    )


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def has_examples(page):
    return any(block.is_run and block.language in RUN for block in blocks(page))


@pytest.mark.parametrize("page", list(filter(has_examples, pages())), ids=name_of)
def test_a_page_can_be_followed(page, tmp_path):
    if page.stem != "tutorial":
        shutil.copytree(GIVEN, tmp_path, dirs_exist_ok=True)
    done = follow(page, tmp_path)
    print(done.stdout)
    assert done.returncode == 0
    if page.stem == "tutorial":
        promised = set(re.findall(r"`((?:results|runs)/[\w/.-]+)`", page.read_text("utf-8")))
        assert promised
        assert [name for name in promised if not (tmp_path / name).exists()] == []


@pytest.mark.parametrize("page", pages(), ids=name_of)
def test_no_block_escapes(page):
    text = page.read_text("utf-8")
    assert len(re.findall(r"(?m)^ *(?:```|~~~)", text)) == 2 * len(blocks(page))
    assert len(re.findall("(?m)^ *<!-- not run", text)) == sum(bool(b.reason) for b in blocks(page))
    for block in blocks(page):
        assert block.language in RUN + SHOWN, f"line {block.line}"
        for start in block.commands_not_run:
            assert any(line.startswith(start) for line in block.commands), f"line {block.line}"
        if block.language == "python":
            compile(block.code, page, "exec")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```python\nx = 1\n```\n\n```python\nx.y\n```", "line 6"),
        ("```sh\nsdm-evaluate --policies wmsn\n```", "exit status 2"),
        ("<!-- not run `pip`: why -->\n```sh\npip x\npython evaluate.py --wrong\n```", "status 2"),
        ("```sh\nls nothing\n```", "non-zero exit status"),
        ("```sh\nmake nothing\n```", "need a 'not run' marker"),
        ("```toml\ncoers = 7\n```", "did you mean 'cores'"),
    ],
)
def test_a_wrong_example_fails(text, message, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    done = follow(page, tmp_path)
    assert done.returncode != 0
    assert message in done.stdout


def test_a_marker_needs_its_reason():
    with pytest.raises(ValueError, match="REASON"):
        snippets("<!-- not run -->\n```sh\nmake\n```")
