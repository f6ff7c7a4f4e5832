"""This module has plain stand-ins for the objects that libCacheSim passes to a plugin's hooks."""

from dataclasses import dataclass
from typing import NoReturn

from metalloc_gym.support.errors import InputError


@dataclass
class CommonCacheParams:
    """The library's defaults, with a size that counts pages."""

    cache_size: int | None
    default_ttl: int = 86400 * 300
    hashpower: int = 24
    consider_obj_metadata: bool = False


class Request:
    """The library's default request, for one page."""

    obj_size, op, hv, ttl, valid = 1, 0, 0, 0, True

    def __init__(self, obj_id: int, clock: int | None) -> None:
        self.obj_id, self._clock = obj_id, clock

    @property
    def clock_time(self) -> int:
        if self._clock is None:
            raise InputError(
                "a hook reads `clock_time`, but requests are counted only for a plugin file that "
                "has this word in it. Add it to the file, if only in a comment"
            )
        return self._clock

    @property
    def next_access_vtime(self) -> NoReturn:
        raise InputError(
            "a hook reads `next_access_vtime`, the time of the page's next request. An online "
            "algorithm cannot know the future, and an adversary has not yet chosen it"
        )
