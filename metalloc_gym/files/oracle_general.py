"""This module reads and writes libCacheSim's binary trace format, oracleGeneral.

A file has no header. Each request is 24 little-endian bytes: its time, the object's id, the
object's size, and the number of the next request for that object.
"""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from metalloc_gym.files.tables import notice
from metalloc_gym.files.text import PathLike
from metalloc_gym.offline.belady import next_requests
from metalloc_gym.runtime.progress import many
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_REQUESTS, check_count

_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER_AGAIN = (-1, -2, 2**63 - 1)
_LONGEST_TRACE = 2**35  # eight bytes of text make a larger number, even in UTF-32
_SAMPLE = 1000
# oracleGeneralOpNS has longer records.
_NAME = re.compile(r"oracle[-_]?general(bin)?(?![a-z])", re.IGNORECASE)


def is_oracle_general(path: PathLike, data: bytes) -> bool:
    return _points_ahead(data) or (has_its_name(path) and _is_binary(data))


def has_its_name(path: PathLike) -> bool:
    return bool(_NAME.search(Path(path).name))


def records_of(ids: NDArray[np.uint64]) -> bytes:
    """One request a second, each of size 1. libCacheSim numbers the requests from 1."""
    records, following = np.empty(len(ids), _RECORD), next_requests(ids.view(np.int64))
    records["time"], records["id"], records["size"] = np.arange(len(ids)), ids, 1
    records["next"] = np.where(following < len(ids), following + 1, _NEVER_AGAIN[0])
    return records.tobytes()


def read_object_ids(data: bytes) -> list[str]:
    count, torn = divmod(len(data), _RECORD.itemsize)
    if not _points_ahead(data):
        if not count or torn or not _is_binary(data):
            raise InputError(
                "it is not an oracleGeneral trace, which is binary, with 24 bytes a request. "
                "For a text file, give --format text"
            )
        notice("The file is read as oracleGeneral, though its next-access times are not valid.")
    check_count("the number of requests", count, 1, MAX_REQUESTS)
    if torn:
        notice(f"Request {count + 1:,} is cut off after {torn} of its 24 bytes, and is skipped.")
    records = np.frombuffer(data, _RECORD, count)
    if 0 < (empty := int((records["size"] == 0).sum())) < count:
        notice(f"Skipped {many(empty, 'request')} of size 0, as libCacheSim does.")
        records = records[records["size"] > 0]
    return list(map(str, records["id"].tolist()))


def _points_ahead(data: bytes) -> bool:
    """Each request names a later one as the next for its object, or none."""
    following = np.frombuffer(data, _RECORD, min(len(data) // _RECORD.itemsize, _SAMPLE))["next"]
    later = (np.arange(len(following)) < following) & (following < _LONGEST_TRACE)
    return len(following) > 0 and bool((later | np.isin(following, _NEVER_AGAIN)).all())


def _is_binary(data: bytes) -> bool:
    """UTF-16 has zero bytes too, but not three in a row."""
    return b"\0\0\0" in data[: _SAMPLE * _RECORD.itemsize]
