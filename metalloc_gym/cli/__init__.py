"""The `metalloc` command. This is the one place that knows all three packages."""

import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from metalloc_gym import __version__
from metalloc_gym.errors import InputError, MetallocError

# Commands import their libraries when they run, so that `--help` answers at once.
COMMANDS = {
    "train": "metalloc_gym.cli.train:train",
    "attack": "metalloc_gym.cli.attack:attack",
    "verify": "metalloc_gym.cli.verify:verify",
    "run": "metalloc_gym.cli.run:run",
    "audit": "metalloc_gym.cli.audit:audit",
    "import": "metalloc_gym.cli.imports:app",
    "list": "metalloc_gym.cli.catalogue:catalogue",
}
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns its exit status."""
    try:
        command, bound, _ = _app().parse_args(
            sys.argv[1:] if arguments is None else list(arguments),
            print_error=False,
            exit_on_error=False,
        )
        return command(*bound.args, **bound.kwargs) or 0
    except (CycloptsError, MetallocError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, CycloptsError | InputError) else FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


def _app() -> App:
    from importlib import import_module

    from metalloc_gym.packages import check_not_shadowed

    check_not_shadowed("adversaries")
    app = App(
        "metalloc",
        "Find out how bad an online algorithm for metric allocation can be.",
        version=__version__,
        default_parameter=Parameter(negative=()),
    )
    for order, (name, target) in enumerate(COMMANDS.items()):
        module, _, function = target.partition(":")
        app.command(getattr(import_module(module), function), name)
        app[name].sort_key = order
    return app
