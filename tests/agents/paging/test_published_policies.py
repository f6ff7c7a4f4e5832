"""ARC, CAR, 2Q, S3-FIFO, SLRU, LIRS, LRU-2 and LFU, against libcachesim and their pseudocode."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from metalloc_gym import UniformMetric, paging, run
from metalloc_gym.loading.algorithms import algorithm_class, make_algorithm
from metalloc_gym.support.errors import InputError
from tests.agents.paging import pseudocode

NAMES = ["arc", "car", "2q", "s3-fifo", "slru", "lirs", "lru-2", "lfu"]


class Cache:
    """Drives a policy. It gets no `cache` argument after the start, since it must need none."""

    def __init__(self, algorithm, k, start=()):
        self.policy, self.pages = make_algorithm(algorithm, UniformMetric(2)).algorithm, set(start)
        self.policy.k = k
        self.policy.start(tuple(start))

    def hits(self, page):
        hit = page in self.pages
        if not hit and len(self.pages) == self.policy.k:
            self.pages.remove(self.policy.evict(None, page))
        self.pages.add(page)
        self.policy.served(None, page)
        return hit

    def contents(self, trace):
        for page in trace:
            self.hits(page)
            yield set(self.pages)


def traces(k, length=1500):
    """Uniform, skewed, and with a working set that moves, on few pages and on many."""
    rng = np.random.default_rng(k)
    for pages in (k + 1, 2 * k, 4 * k):
        yield (rng.integers(pages, size=length) + 1).tolist()
        yield (rng.zipf(1.2, length) % pages + 1).tolist()
        yield ((np.arange(length) // 8 + rng.geometric(1 / k, length)) % pages + 1).tolist()


def our_hits(trace, algorithm, k):
    return list(map(Cache(algorithm, k).hits, trace))


def their_hits(trace, cache):
    request = pytest.importorskip("libcachesim").Request
    return [cache.get(request(obj_id=page, obj_size=1)) for page in trace]


def theirs(name, size, **options):
    return getattr(pytest.importorskip("libcachesim"), name)(size, hashpower=8, **options)


@pytest.mark.parametrize(
    ("ours", "name", "sizes"),
    [
        ("arc", "ARC", (1, 2, 3, 4, 5, 6)),  # up to here, every step of p is exact in binary
        ("2q", "TwoQ", (4, 5, 7, 10, 50)),  # below 4, its A1in has no slot
        ("lru-2,ghosts=0", "LRUK", (1, 2, 3, 7, 50)),  # it retains no history
        ("lfu", "LFU", (1, 2, 3, 7, 50)),
    ],
)
def test_a_policy_misses_where_libcachesim_does(ours, name, sizes):
    for k in sizes:
        for trace in traces(k):
            assert our_hits(trace, ours, k) == their_hits(trace, theirs(name, k))


def test_arc_differs_from_libcachesim_only_by_the_rounding_of_p():
    class Rounding(algorithm_class("arc")):
        def quotient(self, above, below):
            return above / below

    for k in (7, 10, 16, 50):
        for trace in traces(k):
            assert our_hits(trace, Rounding, k) == their_hits(trace, theirs("ARC", k))


@pytest.mark.parametrize(("k", "kin", "kout"), [(2, 1, 1), (4, 2, 1), (4, 3, 8), (8, 1, 3)])
def test_2q_takes_its_sizes_as_libcachesim_does(k, kin, kout):
    for trace in traces(k):
        cache = theirs("TwoQ", k, a_in_size_ratio=kin / k, a_out_size_ratio=kout / k)
        assert our_hits(trace, f"2q,kin={kin},kout={kout}", k) == their_hits(trace, cache)


@pytest.mark.parametrize(
    ("k", "ours", "options"),
    [
        (20, "", {}),  # with less, its small queue has under two slots, and takes no page
        (50, "", {}),
        (20, ",hits=1", {"move_to_main_threshold": 1}),
        (4, ",small=2,ghosts=3", {"small_size_ratio": 0.5, "ghost_size_ratio": 0.75}),
        (8, ",small=2,ghosts=4", {"small_size_ratio": 0.25, "ghost_size_ratio": 0.5}),
    ],
)
def test_s3_fifo_misses_where_libcachesim_does_once_the_cache_is_warm(k, ours, options):
    # Until its first eviction, libcachesim lets new pages overflow into the main queue.
    # This moves all pages there in both, and then saturates their counters.
    warming = [*range(1, k + 1)] * 3 + [k + 1] + [*range(2, k + 1)] * 3
    for trace in traces(k):
        expected = their_hits(warming + trace, theirs("S3FIFO", k, **options))
        assert our_hits(warming + trace, f"s3-fifo{ours}", k) == expected


@pytest.mark.parametrize(("segments", "k"), [(4, 4), (4, 8), (4, 40), (2, 2), (2, 6), (3, 9)])
def test_slru_misses_where_libcachesim_does_once_the_cache_is_warm(segments, k):
    # Until it is full, libcachesim lets new pages overflow into the protected segments.
    # Lifting each page to the top leaves both with full segments, in the order of LRU.
    warming = [*range(1, k + 1), *np.repeat(np.arange(1, k + 1), segments).tolist()]
    # Its Python class has no parameter for the number of segments.
    bindings = pytest.importorskip("libcachesim.libcachesim_python")
    size = bindings.CommonCacheParams(cache_size=k, hashpower=8)
    ours = f"slru,segments={segments},protected={k // segments}"
    for trace in traces(k):
        cache = (
            theirs("SLRU", k) if segments == 4 else bindings.SLRU_init(size, f"n-seg={segments}")
        )
        assert our_hits(warming + trace, ours, k) == their_hits(warming + trace, cache)


@pytest.mark.parametrize("k", [2, 3, 4, 7, 20, 100])
def test_lirs_misses_where_libcachesim_does_unless_a_page_is_hit_off_the_stack(k):
    for trace in traces(k):
        cache, kept, hits = Cache("lirs", k), [], []
        for page in trace:
            if page in cache.policy.stack or page not in cache.pages:
                kept.append(page)
                hits.append(cache.hits(page))
        assert len(kept) > len(trace) / 2
        assert hits == their_hits(kept, theirs("LIRS", k))


def test_libcachesim_gives_up_a_slot_when_a_page_is_hit_off_the_stack():
    # It demotes a LIR page, which pushes a HIR page out. The paper only moves the page that is hit.
    cache = theirs("LIRS", 3)
    their_hits([1, 2, 3, 1, 2], cache)
    assert cache.get_n_obj() == 3
    assert their_hits([3], cache) == [True] and cache.get_n_obj() == 2


@pytest.mark.parametrize("k", [1, 2, 3, 5, 8, 13])
@pytest.mark.parametrize("name", ["arc", "car"])
def test_arc_and_car_follow_their_pseudocode(name, k):
    for trace in traces(k, 600):
        for options, divide in (("", Fraction), (",whole_steps=true", operator.floordiv)):
            expected = getattr(pseudocode, name)(trace, k, divide)
            assert list(Cache(name + options, k).contents(trace)) == list(expected)


@pytest.mark.parametrize("k", [1, 2, 3, 8])
@pytest.mark.parametrize("name", ["arc", "car"])
def test_arc_and_car_keep_the_invariants_of_their_papers(name, k):
    for trace in traces(k, 600):
        policy = (cache := Cache(name, k)).policy
        for pages in cache.contents(trace):
            t1, t2, b1, b2 = map(len, (policy.t1, policy.t2, policy.b1, policy.b2))
            assert {*policy.t1, *policy.t2} == pages and t1 + t2 <= k
            assert len({*pages, *policy.b1, *policy.b2}) == t1 + t2 + b1 + b2 <= 2 * k
            assert t1 + b1 <= k and 0 <= policy.p <= k
            assert t1 + t2 == k or b1 + b2 == 0


@pytest.mark.parametrize(
    ("k", "hir", "ghosts"), [(1, 1, 1), (2, 1, 2), (3, 1, 0), (4, 2, 1), (4, 4, 4), (9, 3, 99)]
)
def test_lirs_and_lru_2_follow_their_papers(k, hir, ghosts):
    for trace in traces(k, 600):
        lirs, lru_2 = Cache(f"lirs,hir={hir},ghosts={ghosts}", k), Cache(f"lru-2,{ghosts=}", k)
        assert list(lirs.contents(trace)) == list(pseudocode.lirs(trace, k, hir, ghosts))
        assert list(lru_2.contents(trace)) == list(pseudocode.lru_2(trace, k, ghosts))


class Opaque:
    """A page with no order, no number and no truth value."""

    def __bool__(self):
        raise AssertionError("a page has no truth value")


@pytest.mark.parametrize("k", [1, 2, 3, 10])
@pytest.mark.parametrize("name", NAMES)
def test_a_full_start_on_opaque_pages_is_as_their_requests_into_an_empty_cache(name, k):
    start, pages = [*range(k, 0, -1)], [Opaque() for _ in range(4 * k + 1)]
    for trace in traces(k, 300):
        cache = Cache(name, k, [pages[page] for page in start])
        assert [cache.hits(pages[page]) for page in trace] == our_hits(start + trace, name, k)[k:]


def remembered(value):
    if isinstance(value, Opaque):
        return {value}
    return set().union(*map(remembered, value)) if isinstance(value, list | dict | set) else set()


@pytest.mark.parametrize("name", NAMES)
def test_a_policy_remembers_at_most_k_uncached_pages(name):
    for k in (1, 2, 5):
        pages = [Opaque() for _ in range(4 * k + 1)]
        for trace in traces(k, 200):
            cache = Cache(name, k)
            for cached in cache.contents(pages[page] for page in trace):
                known = remembered(list(vars(cache.policy).values()))
                assert cached <= known and len(known - cached) <= k


@pytest.mark.parametrize("name", NAMES)
def test_an_imported_trace_counts_the_same_misses(name):
    for k in (1, 2, 5):
        *_, trace = traces(k, 200)
        misses = our_hits(trace, name, k).count(False)
        assert k * run(paging(trace, k), name).movement == pytest.approx(misses)


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ("2q,kin=0", "kin must be between 1 and"),
        ("2q,kout=0", "kout must be between 1 and"),
        ("2q,kin=4", "with k = 3, kin must be between 1 and 3, not 4"),
        ("s3-fifo,small=4", "with k = 3, small must be between 1 and 3, not 4"),
        ("s3-fifo,hits=4", "hits must be between 1 and 3"),
        ("slru,segments=1", "segments must be between 2 and"),
        ("slru,protected=0.8", "protected is 0.8"),
        ("lirs,hir=4", "with k = 3, hir must be between 1 and 3, not 4"),
        ("lru-2,ghosts=-1", "ghosts must be between 0 and"),
    ],
)
def test_a_size_that_cannot_be_is_refused(algorithm, message):
    with pytest.raises(InputError, match=message):
        run(paging("abcd", 3), algorithm)
