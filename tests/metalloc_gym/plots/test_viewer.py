"""The report's lap viewer, in headless Chromium without a network, at a phone's width."""

import dataclasses
import itertools
import re
import shutil

import numpy as np
import pytest

from adversaries import attack, report
from metalloc_gym import UniformMetric, load_certificate, make_metric, save_certificate, verify
from metalloc_gym.plots.viewer.layouts import WIDTH, layout_of
from metalloc_gym.support.named_parameters import Spec

pytestmark = pytest.mark.xdist_group("viewer")
NAMES = ["</script><b>", "<img src=x onerror=a()>", "{lap}&amp;\"'", "<!--"]
PHONE = 320


@pytest.fixture(scope="module")
def laps():
    named = attack("lower-bound", metric=UniformMetric(4, names=NAMES), steps=200)
    return {
        "spokes": dataclasses.replace(named, found_by="<b>me</b>"),
        "line": load_certificate("collection/tree-8-line"),
        "tree": dataclasses.replace(
            load_certificate("collection/tree-8-hst"), algorithm=Spec("<b>.py:Own", {})
        ),
        "cache": attack("exact", algorithm="lru", points=4),
    }


@pytest.fixture(scope="module")
def page(laps, tmp_path_factory):
    driver = pytest.importorskip("playwright.sync_api")
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (chromium := next(filter(None, found), None)):
        pytest.skip("the lap viewer is not tested: there is no chromium on the PATH")
    folder = tmp_path_factory.mktemp("viewer")
    for name, lap in laps.items():
        save_certificate(lap, folder / f"{name}.json")
    report([folder], folder / "report.html")
    with driver.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": PHONE, "height": 640}, offline=True)
        complaints, fetched = [], []
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("request", lambda request: fetched.append(request.url))
        page.clock.install()
        page.goto((folder / "report.html").as_uri())
        page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
        yield page
        browser.close()
    assert not complaints and len(fetched) == 1


def viewer_of(page, layout):
    viewer = page.locator(f".viewer:has([data-layout={layout}])")
    viewer.press("Home")
    return viewer


def time_in(viewer):
    return int(viewer.locator("[type=range]").input_value())


def paid(viewer, side):
    text = viewer.locator(f".paid.{side}").inner_text()
    return [float(number) for number in re.findall(r"\d[\d.e-]*", text)]


def heights(viewer, side):
    bars = viewer.locator(f".bar.{side}")
    return np.array(bars.evaluate_all("bars => bars.map(bar => bar.getBBox().height)"))


@pytest.mark.slow
def test_the_keyboard_steps_through_the_requests_to_the_costs_that_verify_gives(page, laps):
    viewer, lap = viewer_of(page, "line"), laps["line"]
    assert paid(viewer, "online") == paid(viewer, "offline") == [0, 0, 0]
    start = heights(viewer, "online")
    for t, request in enumerate(lap.instance.requests):
        page.keyboard.press("ArrowRight")
        words = f"point {request.point} for {request.threshold:.4g}"
        assert words in viewer.locator(".asked").inner_text()
        assert viewer.locator(".wanted .name").text_content() == str(request.point)
        bars = heights(viewer, "offline")
        assert bars / bars.sum() == pytest.approx(lap.offline[t], abs=1e-4)
        assert heights(viewer, "online").sum() == pytest.approx(bars.sum(), rel=1e-3)
        assert t or heights(viewer, "online")[request.point] > start[request.point]
    verdict = verify(lap)
    assert paid(viewer, "online")[1:] == pytest.approx([verdict.movement, verdict.service], 1e-3)
    assert paid(viewer, "offline")[0] == pytest.approx(verdict.offline, 1e-3)
    for key, t in (("ArrowRight", 0), ("End", 8), ("ArrowLeft", 7), ("Home", 0)):
        page.keyboard.press(key)
        assert time_in(viewer) == t


def test_it_plays_and_pauses_by_key_and_by_button(page):
    viewer = viewer_of(page, "line")
    page.keyboard.press("Space")
    page.clock.run_for(2200)
    assert time_in(viewer) == 3
    viewer.get_by_role("button", name="Pause").press("Space")
    page.clock.run_for(2200)
    assert time_in(viewer) == 3
    viewer.get_by_role("button", name="Previous request").click()
    viewer.get_by_role("slider").press("ArrowLeft")
    assert time_in(viewer) == 1


def test_magnified_bars_start_at_the_least_that_a_point_holds(page, laps):
    viewer = viewer_of(page, "tree")
    viewer.get_by_label("magnify").check()
    assert np.ptp(laps["tree"].offline, axis=0).max() < 1e-9  # so it is always at its least
    assert not heights(viewer, "offline").any()
    viewer.get_by_label("magnify").uncheck()
    assert heights(viewer, "offline").all()


def test_the_slots_hold_what_lru_holds(page, laps):
    viewer, lap = viewer_of(page, "cache"), laps["cache"]
    pages = [str(request.point) for request in lap.instance.requests]
    slots, past = viewer.locator(".cache.online .page"), list(pages)
    for wanted in pages:
        before = slots.all_text_contents()
        page.keyboard.press("ArrowRight")
        after, past = slots.all_text_contents(), [*past, wanted]
        assert set(after) == set(list(dict.fromkeys(reversed(past)))[:3])
        assert sum(old != new for old, new in zip(before, after, strict=True)) == 1
        assert "algorithm misses" in viewer.locator(".held").inner_text()
    assert paid(viewer, "online") == [len(pages)]


def test_names_stay_text(page, laps):
    viewer = viewer_of(page, "spokes")
    assert viewer.locator(".point title").all_text_contents() == NAMES
    for request in laps["spokes"].instance.requests:
        page.keyboard.press("ArrowRight")
        assert NAMES[request.point] in viewer.locator(".asked").inner_text()
    assert "found by: <b>me</b>" in page.inner_text("body")
    assert page.locator("b:not(.shades b), img:not(figure img)").count() == 0


def test_without_the_code_only_the_offline_player_is_shown(page):
    viewer = viewer_of(page, "tree")
    assert (len(heights(viewer, "online")), len(heights(viewer, "offline"))) == (0, 8)
    assert "not run" in viewer.locator(".paid.online").inner_text()


def test_it_fits_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    for button in page.locator(".viewer button").all():
        box = button.bounding_box()
        assert min(box["width"], box["height"]) >= 44 and box["x"] + box["width"] <= PHONE


@pytest.mark.parametrize("name", ["uniform", "star", "tree", "hst", "line", "circle", "grid"])
def test_no_points_cover_each_other_or_leave_the_picture(name):
    for n in (2, 3, 8, 10, 16, 25, 40):
        _, places, _, (wide, tall), height = layout_of(make_metric(name, n))
        assert (places >= [wide / 2, tall]).all() and (places <= [WIDTH - wide / 2, height]).all()
        for one, other in itertools.combinations(places, 2):
            assert (np.abs(one - other) >= [wide, tall]).any(), n
