"""This package is the `metalloc` command: it parses arguments, and maps errors to exit statuses."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter

from metalloc_gym import __version__
from metalloc_gym.cli.flags import check_whole_numbers
from metalloc_gym.cli.output import spell_out_symbols
from metalloc_gym.runtime.signals import interrupt, on_signals
from metalloc_gym.support.errors import InputError, Interrupted, MetallocError

# Commands import their libraries when they run, so that `--help` answers at once.
COMMANDS = {
    "bracket": "metalloc_gym.cli.bracket:bracket",
    "train": "metalloc_gym.cli.train:train",
    "attack": "metalloc_gym.cli.attack:attack",
    "ceiling": "metalloc_gym.cli.ceiling:ceiling",
    "tune": "metalloc_gym.cli.tune:tune",
    "evaluate": "metalloc_gym.cli.evaluate:evaluate",
    "sweep": "metalloc_gym.cli.sweep:sweep",
    "polish": "metalloc_gym.cli.polish:polish",
    "verify": "metalloc_gym.cli.verify:verify",
    "run": "metalloc_gym.cli.run:run",
    "audit": "metalloc_gym.cli.audit:audit",
    "plot": "metalloc_gym.cli.plot:plot",
    "report": "metalloc_gym.cli.report:report",
    "import": "metalloc_gym.cli.imports:app",
    "export": "metalloc_gym.cli.export:export",
    "list": "metalloc_gym.cli.listing:catalogue",
}
FAILED, BAD_INPUT, SIGNALLED = 1, 2, 128


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns its exit status."""
    spell_out_symbols()
    try:
        with on_signals(interrupt):
            words = sys.argv[1:] if arguments is None else list(arguments)
            app = make_app()
            check_whole_numbers(app, words)
            command, bound, unparsed = app.parse_args(words, print_error=False, exit_on_error=False)
            return command(*bound.args, **bound.kwargs, **dict.fromkeys(unparsed, words)) or 0
    except (CycloptsError, MetallocError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, CycloptsError | InputError) else FAILED
    except Interrupted as stopped:
        print(stopped, file=sys.stderr)
        return SIGNALLED + stopped.signal
    except BrokenPipeError:  # as in `metalloc list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (OSError, MemoryError) as error:
        print(f"error: {error or 'out of memory'}", file=sys.stderr)
        return FAILED


def program(*first: str) -> NoReturn:
    """The process's entry point."""
    status = main([*first, *sys.argv[1:]])
    if status > SIGNALLED:
        # A solver may still be running in its thread, and must not be waited for.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def make_app() -> App:
    from importlib import import_module

    from metalloc_gym.loading.sibling_packages import check_not_shadowed

    check_not_shadowed("adversaries")
    app = App(
        "metalloc",
        "Measure the competitive ratio of an online algorithm, from below and from above.",
        version=__version__,
        default_parameter=Parameter(negative=()),
    )
    for order, (name, target) in enumerate(COMMANDS.items()):
        module, _, function = target.partition(":")
        app.command(getattr(import_module(module), function), name)
        app[name].sort_key = order
    return app
