"""This package ships the best lower and upper bounds that we know, each as `collection/NAME`."""

import os
from pathlib import Path

from metalloc_gym.support.errors import unknown

COLLECTION = "collection"
_FOLDER, _CEILING = Path(__file__).parent, "-ceiling"


def collection() -> list[str]:
    """List the shipped certificates, which are the best lower bounds that we know.

    Returns
    -------
    list of str
        Names that open wherever a certificate's path does.

    Examples
    --------
    >>> from metalloc_gym import collection
    >>> "collection/tree-4" in collection()
    True
    """
    return [name for name in _names() if not name.endswith(_CEILING)]


def shipped_ceilings() -> list[str]:
    return [name for name in _names() if name.endswith(_CEILING)]


def in_collection(path: str | os.PathLike[str]) -> bool:
    """A user's own file of that name comes first."""
    return Path(path).parent == Path(COLLECTION) and not os.path.exists(path)


def collection_file(name: str) -> Path:
    if Path(name).as_posix() not in _names():
        if _CEILING in name:
            raise unknown("ceiling", name, shipped_ceilings())
        raise unknown("certificate", name, collection())
    return next(_FOLDER.glob(f"{Path(name).name}.json*"))


def _names() -> list[str]:
    """The longest laps are compressed."""
    return sorted(f"{COLLECTION}/{path.name.split('.')[0]}" for path in _FOLDER.glob("*.json*"))
