"""This module passes the public names of `adversaries` on to `metalloc_gym`, each on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from metalloc_gym.loading.sibling_packages import check_not_shadowed

if TYPE_CHECKING:
    from adversaries import *  # noqa: F403
else:
    check_not_shadowed("adversaries")

    def __getattr__(name: str) -> Any:
        package = importlib.import_module("adversaries")
        if name not in package.__all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(package, name)
