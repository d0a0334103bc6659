import os
import shlex
import subprocess
import sys

import pytest

from fieldscale.support.flags import shell_word
from fieldscale.workflow.invocation import invocation_of


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_help_is_printed_in_any_code_page(encoding):
    command = [sys.executable, "-m", "fieldscale", "map", "--help"]
    done = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    assert b"K(theta)" in done.stdout or "K(θ)".encode() in done.stdout


def test_the_command_of_a_run_is_quoted_for_cmd_exe(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    given = {"samples": [r"C:\my farm\cores.csv"], "wide": "Pr{head}", "out": "D:\\a & b\\"}
    assert invocation_of("map", given | {"us_units": True, "keep_extremes": False}).command == (
        r'fieldscale map "C:\my farm\cores.csv" --us-units --wide "Pr{head}" --out "D:\a & b\\"'
    )


@pytest.mark.parametrize("word", ["a b", "it's", 'say "x"', "$HOME", "a\\b", "Pr{head}", "", "#1"])
def test_a_posix_shell_reads_each_word_back(word):
    assert shlex.split(shell_word(word)) == [word]
