"""Python's arguments as the command line spells them."""

import ast
import re
import shlex
import subprocess
import sys
from typing import Any

_SINGULAR = {"columns": "column", "units": "unit", "covariates": "covariate"}
_ARGUMENT = re.compile(r"`([a-z][a-z_]*)(?:=([^`]+))?`")


def flag_of(argument: str) -> str:
    """Return the flag of a keyword argument.

    >>> flag_of("sample_depth"), flag_of("columns")
    ('--sample-depth', '--column')
    """
    return "--" + _SINGULAR.get(argument, argument).replace("_", "-")


def with_flags(message: str) -> str:
    """Return `message` with each argument that it names in backticks turned into its flag.

    >>> with_flags("Give `ks`, `method='inverse'`, `log=True` or `columns={'k': 'NAME'}`.")
    'Give --ks, --method inverse, --log or --column k=NAME.'
    """
    return _ARGUMENT.sub(lambda found: _spelled(flag_of(found[1]), found[2]), message)


def _spelled(flag: str, written: str | None) -> str:
    try:
        value: Any = True if written is None else ast.literal_eval(written)
    except (ValueError, SyntaxError):
        value = written
    if isinstance(value, dict):
        return " ".join(f"{flag} {shell_word(f'{key}={item}')}" for key, item in value.items())
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return flag if value is True else f"{flag} {shell_word(str(value))}"


def shell_word(text: str) -> str:
    """Quote `text` as one word of a command, in a way that suits cmd.exe, PowerShell and POSIX.

    >>> print(shell_word("cores.csv"), shell_word("my field.gpkg"), shell_word("Pr{head}"))
    cores.csv "my field.gpkg" "Pr{head}"
    """
    if re.fullmatch(r"[\w@+=:,./-]+", text):
        return text
    if sys.platform == "win32":
        escaped = subprocess.list2cmdline([f"{text} "])  # the space makes it quote
        return re.sub(r'(\\*) "$', r'\1\1"', escaped)
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
