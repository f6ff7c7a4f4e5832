"""`metalloc list`."""

from adversaries.registry import ADVERSARIES
from metalloc_gym.loading.algorithms import ALGORITHMS
from metalloc_gym.model.metrics.generators import GENERATORS


def test_list_shows_all_that_is_registered(metalloc):
    listed, text = metalloc("list", "--json").json, metalloc("list").out
    for title, names in (
        ("algorithms", ALGORITHMS),
        ("adversaries", ADVERSARIES),
        ("metrics", GENERATORS),
    ):
        assert [entry["name"] for entry in listed[title]] == list(names)
        assert all(entry["summary"] and entry["name"] in text for entry in listed[title])
    assert max(map(len, text.splitlines())) <= 100
    assert listed["algorithms"][1]["parameters"]["epsilon"] == 0.5
