"""The command line. A command parses, calls the library once, and prints.

Nothing heavy is imported until a command runs, so that `--help` answers at once.
"""

import signal
import sys
import threading
from typing import Any

import click

from fieldscale.cli.commands import (
    clean,
    conductivity,
    demo,
    descale,
    evaporation,
    flow,
    hydrus,
    krige,
    map,
    plan,
    scale,
    season,
    variogram,
    zones,
)
from fieldscale.cli.encoding import spell_out_what_cannot_be_printed
from fieldscale.cli.garbage import collect_garbage_seldom
from fieldscale.errors import FieldscaleError, InputError
from fieldscale.support.flags import with_flags
from fieldscale.version import __version__

# In the order in which --help lists them.
_MODULES = (
    demo,
    map,
    scale,
    clean,
    variogram,
    krige,
    descale,
    season,
    zones,
    plan,
    flow,
    conductivity,
    evaporation,
    hydrus,
)
COMMANDS = {module.command.name: module.command for module in _MODULES}


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def main(self, *arguments: Any, **keywords: Any) -> Any:
        spell_out_what_cannot_be_printed()
        return super().main(*arguments, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def invoke(self, ctx: click.Context) -> Any:
        _unwind_on_termination(ctx)
        collect_garbage_seldom(ctx)
        try:
            return super().invoke(ctx)
        except (FieldscaleError, OSError) as error:
            if isinstance(error, BrokenPipeError):
                raise
            failure = _BadInput if isinstance(error, InputError) else click.ClickException
            raise failure(with_flags(str(error))) from error


def _unwind_on_termination(ctx: click.Context) -> None:
    """Turn SIGTERM into an exit, so that half-written results are cleared away."""
    if threading.current_thread() is threading.main_thread():
        earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, earlier))


@click.group(
    cls=_Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, message="fieldscale %(version)s")
def main() -> None:
    """Soil-water measurements in, maps with honest uncertainty out."""
