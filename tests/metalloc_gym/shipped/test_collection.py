"""The collection of shipped certificates."""

import pytest

from metalloc_gym import collection, load_certificate


@pytest.mark.slow
@pytest.mark.parametrize("name", collection())
def test_every_shipped_certificate_is_verified(name, metalloc):
    outcome = metalloc("verify", name, "--json")
    assert outcome.status == 0, outcome.out
    assert load_certificate(name).found_by


def test_the_collection_is_listed_and_a_mistyped_name_gets_a_hint(metalloc):
    assert (
        [entry["name"] for entry in metalloc("list", "--json").json["collection"]]
        == collection()
        != []
    )
    metalloc("verify", "collection/tree-9").assert_refused("Did you mean")
