import base64
import json
import shutil

import cv2
import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests.support import SAMPLES, read_images, run

TRUTH, NAME = SAMPLES / "tiny/truth", "<img src=x onerror=alert(1)> {{ 7*7 }} \"é'&"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    low = shutil.copytree(SAMPLES / "tiny/low", folder / NAME)
    for command, *options in (
        ("upscale", low, "-o", f"{folder}/out/", "--reference", TRUTH, "--reference-flow", SAMPLES / "tiny/flow"),
        ("evaluate", folder / "out", "--reference", TRUTH),
        ("stack", low, "-o", folder / "still.png", "-p", "fast"),
        ("compare", low, "--methods", "fusion"),
    ):
        run(command, *options, "--report", folder / f"{command}.html")
    return folder


def show(browser, page, width=1200, density=1):
    screen = {"width": width, "height": 900, "deviceScaleFactor": density, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get(page.as_uri())
    moment = browser.find_element(By.CSS_SELECTOR, ".moment:not([hidden])")
    return lambda selector: moment.find_element(By.CSS_SELECTOR, selector)


def decoded(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)


def stored(image):
    return decoded(base64.b64decode(image.get_attribute("src").partition(",")[2]))


def on_screen(browser, element):
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    return decoded(browser.get_screenshot_as_png())


def holds(screen, picture):
    """Say whether the middle of a picture's left third, clear of the labels and the line, is on the screen exactly."""
    part = picture[len(picture) // 2 :][:24, picture.shape[1] // 6 :][:, :24]
    top, left = np.unravel_index((costs := cv2.matchTemplate(screen, part, cv2.TM_SQDIFF)).argmin(), costs.shape)
    return np.array_equal(screen[top : top + 24, left : left + 24], part)


@pytest.mark.parametrize("width", [1200, 360])
@pytest.mark.parametrize("command", ["upscale", "evaluate", "stack", "compare"])
def test_the_slider_moves_without_an_error_or_a_request(browser, pages, command, width):
    find = show(browser, page := pages / f"{command}.html", width)
    before = find(".divider").location["x"]
    find(".slider").send_keys(Keys.LEFT * 10)
    assert (keyed := find(".divider").location["x"]) < before - 10
    ActionChains(browser).drag_and_drop_by_offset(find(".divider"), 60, 0).perform()
    assert find(".divider").location["x"] == pytest.approx(keyed + 60, abs=3)
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert [address for address in asked if not address.startswith("data:")] == [browser.current_url]
    assert browser.current_url.endswith(page.name)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return [...document.images].every((image) => image.naturalWidth)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("density", [1, 2])
def test_each_side_shows_its_pictures_own_pixels(browser, pages, density):
    find = show(browser, pages / "upscale.html", density=density)
    views = {name: stored(find(f".stage img[alt={name}]")) for name in ("lanczos", "fusion", "reference")}
    assert any(np.array_equal(views["fusion"], frame) for frame in read_images(pages / "out"))
    find(".zoom :checked").send_keys(Keys.RIGHT * 3)

    def seen():
        screen = on_screen(browser, find(".window"))
        return [name for name, view in views.items() if holds(screen, view.repeat(4, 0).repeat(4, 1))]

    assert seen() == ["lanczos"]
    find(".slider").send_keys(Keys.HOME)
    assert seen() == ["fusion"]
    Select(find(".pick-right")).select_by_visible_text("reference")
    assert seen() == ["reference"]


def test_the_keyboard_chooses_another_moment(browser, pages):
    first = show(browser, pages / "upscale.html")(".viewer")
    browser.find_element(By.CSS_SELECTOR, "#moments :checked").send_keys(Keys.RIGHT)
    assert not first.is_displayed()
    assert browser.find_element(By.CSS_SELECTOR, ".moment:not([hidden]) .stage").size["width"] >= 128


@pytest.mark.parametrize("command", ["upscale", "stack", "compare"])
def test_a_name_stays_text(browser, pages, command):
    show(browser, pages / f"{command}.html")
    assert browser.find_element(By.TAG_NAME, "h1").text == NAME
