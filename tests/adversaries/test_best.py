"""The adversary `best`, and its second process."""

import math

import pytest

from adversaries import attack, best
from adversaries.scripted.mts import Mts
from metalloc_gym import PagingAlgorithm, bracket, load_certificate, verify
from metalloc_gym.runtime import workers
from tests.games import ROOT


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(workers, "usable_cores", lambda: count)


def test_it_is_the_default_and_stops_at_a_proven_bound(metalloc):
    result = metalloc("attack", "--points", 4, "--time-limit", 10**6, "--out", "lap.json", "--json")
    assert result.json["ratio"] == pytest.approx(10)
    assert load_certificate("lap.json").found_by == "lower-bound"


def test_it_stops_at_an_unbounded_lap():
    assert attack(algorithm="greedy", points=3, time_limit=10**6).ratio == math.inf


@pytest.mark.slow
def test_a_searched_lap_is_not_called_learned(monkeypatch):
    monkeypatch.setattr(best, "_LEAST_SECONDS_TO_LEARN", math.inf)
    monkeypatch.setattr(best, "_TEXTBOOK", [Mts])
    lap = attack("best,seconds=1e6", algorithm="weighted-star", points=3, steps=20_000)
    assert verify(lap).valid and lap.found_by.startswith("symmetric")


@pytest.mark.slow
def test_a_second_process_learns_against_a_users_class(cores, monkeypatch):
    cores(2)
    monkeypatch.setattr(best, "_MAIN", ())  # here, but not there
    own = f"{ROOT}/tests/formats/1/own.py:Halfway"
    lap = attack(algorithm=own, cost="hinge", points=2, steps=256, time_limit=10**4)
    assert verify(lap, own).valid and lap.found_by.startswith("learned")


def test_without_memory_there_is_an_episode(metalloc):
    game = "--algorithm", "follow-optimum", "--points", 3, "--steps", 20
    outcome = metalloc("attack", *game, "--json")
    assert outcome.status == 0 and outcome.json["episode"]["total"] > 0


def test_its_time_must_be_positive(metalloc):
    metalloc("attack", "--adversary", "best,seconds=0").assert_refused("seconds")


def test_a_threshold_of_hundreds_of_hits_is_found():
    class Pinning(PagingAlgorithm):
        def start(self, cache):
            self.hits = dict.fromkeys(cache, 0)

        def evict(self, cache, page):
            del self.hits[victim := min(self.hits, key=lambda each: self.hits[each] == 700)]
            return victim

        def served(self, cache, page):
            self.hits[page] = min(self.hits.pop(page, 0) + 1, 700)

    found = bracket(algorithm=Pinning, points=4, servers=2)
    assert (found.lower, found.certificate.found_by) == (math.inf, "burst")
    assert verify(found.certificate, Pinning).valid
