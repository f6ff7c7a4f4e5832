"""Whatever chooses requests: scripts, searches and learned policies, and studies made of them."""

import lazy_loader

import metalloc_gym  # noqa: F401 (registers the environment)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
