"""The docs and the examples run. A page's `python` and `sh` blocks run in order, beside data/."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fieldscale.cli import COMMANDS, main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```$", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.stem
)
def test_the_page_runs(page, scratch, cli):
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        lines = code.replace("\\\n", " ").strip().splitlines()
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif all(re.fullmatch("fieldscale [^*|>&$]*", line) for line in lines):
            for line in lines:  # in this process, which saves seconds of imports each time
                cli(*shlex.split(line, comments=True)[1:])
        else:
            subprocess.run(["bash", "-euc", code], check=True)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_the_example_runs_and_tells_its_result(script, scratch, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", text_of(path).lower(), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in text_of(PAGES[0]) for page in PAGES[1:])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_in_the_manual(name):
    manual = set(re.findall(r"--[a-z-]+", text_of(ROOT / "docs/commands.md")))
    flags = {flag for option in main.get_command(None, name).params for flag in option.opts}
    assert {flag for flag in flags if flag.startswith("--")} <= manual
