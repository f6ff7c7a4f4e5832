"""The collection: the best short certificates that we know, each as `collection/NAME`."""

import os
from pathlib import Path

from metalloc_gym.support.errors import unknown

COLLECTION = "collection"


def collection() -> list[str]:
    """The names of the shipped certificates, which open wherever a certificate's path does."""
    return sorted(f"{COLLECTION}/{path.stem}" for path in Path(__file__).parent.glob("*.json"))


def in_collection(path: str | os.PathLike[str]) -> bool:
    """A user's own file of that name comes first."""
    return Path(path).parent == Path(COLLECTION) and not os.path.exists(path)


def collection_file(name: str) -> Path:
    if Path(name).as_posix() not in collection():
        raise unknown("certificate", name, collection())
    return Path(__file__).with_name(f"{Path(name).name}.json")
