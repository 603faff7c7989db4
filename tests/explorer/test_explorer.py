"""The explorer, in a real browser. What counts is what reaches the screen."""

import contextlib
import io
import itertools
import json
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import EBA, STRESS, gather, gather_frontier, names_of

import firesale
from benchmarks.browser import BROWSER, DRIVER, new_browser, until_drawn
from firesale.explorer import page as page_module
from firesale.explorer.page import explorer_page, thinned
from firesale.pipeline.config_files import load_config
from firesale.pipeline.plan import Plan
from firesale.results.breakdowns import ranked

HOSTILE = "</script><img src=x onerror=alert(1)>"
SYSTEM = {name: STRESS[name] for name in STRESS.keys() - {"shock"}} | {"bank_table": "banks.csv"}
CONFIG = f"""
parameters: {{snapshots: 0}}
sweeps:
  grid: {{axes: {{alpha: [0.5, 1, 2], mean_x: [45, 50], kappa: [10, 20]}}}}
  rows:
    points:
      - {{alpha: 0.3, label: "<b>first"}}
      - {{alpha: 0.6, max_trading_rate: 0.1, label: "$$x$$"}}
      - {{alpha: 0.6, max_trading_rate: 0.1, kappa: 10, label: twin}}
  spread: {{sample: {{count: 4, ranges: {{alpha: [0, 1], c: [4, 5]}}}}}}
  noisy:
    axes: {{alpha: [1, 2], mean_x: [50]}}
    parameters: {{correlation: 0.5, max_trading_rate: 0.3, samples: 32, resolution: 0.45}}
  shocks:
    axes: {{shock: [0.02, 0.16]}}
    parameters: {json.dumps(SYSTEM)}
  costs: {{axes: {{kappa: {{start: 10, stop: 1000, num: 3, log: true}}, alpha: [1, 0]}}}}
  stress:
    axes: {{unwind_time: [0, 1]}}
    parameters: {json.dumps(STRESS | {"bank_table": "banks.csv"})}
  picard:
    axes: {{alpha: [0.5, 1, 3], mean_x: [45, 50]}}
    parameters: {{scheme: paper, resolution: 0.4}}
frontiers:
  onset: {{parameter: alpha, along: {{mean_x: [45, 50]}}}}
"""
RED, GREY, BLUE = "#E8000B", "#dddddd", "#0072B2"
DARKEST, BRIGHTEST = "#440154", "#FDE724"  # of the colour scale
# Every canvas notes the text that is painted on it.
NOTE_TEXT = """
const paint = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  (this.canvas.texts ??= new Set()).add(text);
  paint.call(this, text, ...rest);
};
"""
# Bokeh draws within shadow trees.
FIND = """
const within = (root) => [...root.querySelectorAll("*")].flatMap((element) =>
  element.shadowRoot ? [element, ...within(element.shadowRoot)] : [element]);
return within(document.querySelector(arguments[1])).filter((each) => each.matches(arguments[0]))
  .flatMap((each) => [each.textContent, ...(each.texts ?? [])]);
"""
FRAME = "return views.get(element('map')).then(({frame}) => %s)"

# Gives the names on both axes once the map is drawn.
DRAW = """
location.hash = arguments[0];
return new Promise((done) => addEventListener("hashchange", done, { once: true }))
  .then(() => Promise.all(views.values()))
  .then(() => [map.plot.xaxes[0].axis_label, map.plot.yaxes[0].axis_label])
  .then((labels) => labels.map((label) => (label.includes(":") ? label.split(":")[0] : "")));
"""
IS_ONE_LINE_EACH = """
return [...document.querySelectorAll("#parameters td:first-child")].every((cell) => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  return range.getClientRects().length === 1;
});
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if not (BROWSER and DRIVER) and not os.environ.get("CI"):
        pytest.skip("needs Chromium and chromedriver")
    with contextlib.chdir(tmp_path_factory.mktemp("my study")):
        pd.read_csv(EBA).replace({"bank": {"FR13": HOSTILE}}).to_csv("banks.csv", index=False)
        Path("config.yaml").write_text(CONFIG)
        plan = Plan(load_config([Path("config.yaml")]))
        cubes = [
            (Path(f"results/sweeps/{name}.nc"), thinned(gather(plan, name)))
            for name in names_of(plan, "gather_sweep")
        ]
        frontiers = {
            name: gather_frontier(plan, name) for name in names_of(plan, "gather_frontier")
        }
        file = Path("results/explorer.html").absolute()
        file.write_bytes(explorer_page(cubes, list(frontiers.values())))
    with new_browser() as browser:
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": NOTE_TEXT})
        yield browser, file


@pytest.fixture
def page(site):
    yield (opened := Page(*site))
    assert [
        entry for entry in opened.browser.get_log("browser") if entry["level"] == "SEVERE"
    ] == []


class Page:
    def __init__(self, browser, file):
        self.browser, self.file = browser, file

    def open(self, address=""):
        self.browser.get("about:blank")
        self.browser.get(f"{self.file.as_uri()}#{address}")

    @property
    def map(self):
        return self.browser.find_element("id", "map")

    def cube(self, name):
        return firesale.load(self.file.parent / f"sweeps/{name}.nc")

    def until(self, condition):
        until_drawn(self.browser)
        return WebDriverWait(self.browser, 20, 0.05).until(lambda _: condition())

    def text(self, selector, within="body"):
        return self.until(lambda: " ".join(self.browser.execute_script(FIND, selector, within)))

    def choose(self, menu, start):
        select = Select(self.browser.find_element("id", menu))
        next(option for option in select.options if option.text.startswith(start)).click()

    def pixel_of(self, x, y):
        until_drawn(self.browser)
        place = f"[frame.x_scale.compute({x}), frame.y_scale.compute({y})]"
        return self.browser.execute_script(FRAME % place)

    def point_at(self, x, y):
        (left, top), size = self.pixel_of(x, y), self.map.size
        offsets = left - size["width"] / 2, top - size["height"] / 2
        return ActionChains(self.browser).move_to_element_with_offset(self.map, *offsets).pause(0.2)

    def shows(self, colour, x, y, reach=4):
        """Whether the screen has this colour at these values."""
        left, top = map(round, self.pixel_of(x, y))
        near = picture(self.map)[top - reach : top + reach, left - reach : left + reach]
        return has(near, colour).any()


def picture(element):
    return imread(io.BytesIO(element.screenshot_as_png))[..., :3]


def has(pixels, colour):
    return np.abs(pixels - to_rgb(colour)).max(axis=-1) < 0.03


def test_a_click_shows_its_run_and_the_python_that_opens_it_from_anywhere(page, project):
    page.open("kappa=20")
    page.point_at(45, 2).click().perform()
    names = {}
    exec(page.text("#code"), names)
    run = names["run"]
    assert [run.attrs[name] for name in ("alpha", "mean_x", "kappa")] == [2, 45, 20]
    assert f"final_liquidated = {float(run.liquidated[-1]):.6g}" in page.text(".hover")
    assert "cascade by surprise (not an equilibrium)" in page.text("#point")
    drawn = page.browser.execute_script("return seriesPlots[0].source.data.y")
    np.testing.assert_allclose(drawn, run.liquidated, atol=2e-5)

    plot = page.browser.find_element("css selector", "#series div")
    page.until(lambda: has(picture(plot), BLUE).any())
    rows, columns = np.nonzero(has(picture(plot), BLUE))
    jump = np.median(columns[np.abs(rows - (rows.min() + rows.max()) / 2) < 10])
    assert abs((jump - columns.min()) / np.ptp(columns) - run.cascade_time) < 0.04


def test_the_title_and_the_colours_follow_the_quantity(page):
    page.open("kappa=20")
    assert "share of banks liquidated by the horizon" in page.text("canvas", "#map")
    assert page.shows(DARKEST, 51, 0.4) and page.shows(BRIGHTEST, 44, 2.2)
    page.choose("quantity", "cascade_time:")
    page.until(lambda: "start of the window" in page.text("canvas", "#map"))
    assert "liquidated" not in page.text("canvas", "#map")
    assert page.shows(GREY, 51, 0.4) and "Grey points" in page.text("#key")


def test_the_run_follows_the_slider_and_the_slider_outlasts_other_axes(page):
    page.open()
    page.point_at(50, 1).click().perform()
    page.browser.find_element("css selector", "#sliders input").send_keys(Keys.RIGHT)
    assert page.text("#point").startswith("alpha = 1, mean_x = 50, kappa = 20")
    page.choose("up", "the quantity")
    assert page.text("#sliders span").split()[:3] == ["alpha", "=", "1:"]
    assert "kappa = 20" in page.text("#sliders span")


@pytest.mark.slow
def test_the_address_holds_the_view(page):
    def seen():
        menus = [Select(each) for each in page.browser.find_elements("tag name", "select")]
        texts = [menu.first_selected_option.text for menu in menus]
        return texts, page.text("#point"), set(page.text("canvas", "#map").split())

    page.open()
    page.choose("sweep", "costs")
    page.choose("quantity", "value:")
    page.point_at(0.4, 400).click().perform()  # on a log scale, nearer to 1000 than to 100
    assert page.text("#code").endswith("kappa=1000, alpha=0)")
    before = seen()
    page.browser.refresh()
    page.until(lambda: seen() == before)
    page.browser.get("about:blank")
    page.browser.back()
    page.until(lambda: seen() == before)
    page.open("sweep=grid&mean_x=47&run=shown")
    assert "no mean_x = 47" in page.text("#notice") and "Click a point" in page.text("#point")


def test_the_onset_and_picards_edge_are_drawn_where_they_hold(page):
    onset, edge = page.cube("grid").onset.sel(kappa=20), page.cube("picard").onset
    onset, edge, first = float(onset.mean()), float(edge.mean()), float(onset[0])
    page.open("kappa=20")
    assert page.shows(RED, 47.5, onset, reach=6) and not page.shows(RED, 47.5, onset + 0.1)
    assert "onset: collapse" in page.text("*", "#map") and "onset: threshold" in page.text(
        "*", "#map"
    )
    lower = float(page.cube("grid").onset.sel(kappa=10).mean())
    page.browser.find_element("css selector", "#sliders input").send_keys(Keys.LEFT)
    drawn = "return map.lines.find((x) => x.kind === 'collapse').source.data.y[2]"
    page.until(lambda: page.browser.execute_script(drawn) == pytest.approx(lower, abs=1e-4))
    assert abs(lower - onset) > 1e-3

    page.open("kappa=20&mean_x=45&across=alpha&up=quantity")
    assert page.shows(RED, first, 0.5, reach=7)
    page.open("sweep=picard")
    assert page.shows("black", 47.5, edge, reach=7) and page.shows(RED, 47.5, onset, reach=7)
    assert "Picard stops converging" in page.text("*", "#map")


def test_the_legend_names_only_what_is_in_view(page):
    for alpha in (1, 2):
        page.open(f"sweep=grid&across=kappa&up=quantity&alpha={alpha}&mean_x=45")
        legend = page.text(".bk-item:not(.bk-hidden), canvas", "#map")
        assert ("by surprise" in legend) == (alpha == 2)


def test_it_can_be_read_cold(page):
    page.open("sweep=picard&quantity=residual&alpha=3&run=shown")
    assert "alpha: price impact of all sales" in page.text("canvas", "#map")
    assert "kappa 20.0 (default) transaction cost" in page.text("#parameters td")
    assert page.text("#value") == "residual = infinite"
    page.choose("quantity", "iterations:")
    assert page.shows(GREY, 46, 3.5) and "not solved" in page.text("#key")


def test_a_zoomed_line_shows_the_next_quantity_and_can_be_reset(page):
    def ends():
        until_drawn(page.browser)
        return page.browser.execute_script(FRAME % "[frame.x_range.start, frame.x_range.end]")

    page.open("across=alpha&up=quantity")
    whole = ends()
    page.point_at(1.5, 0.5).click_and_hold().move_by_offset(30, 10).move_by_offset(30, 10).perform()
    ActionChains(page.browser).release().perform()
    page.until(lambda: "zoom" in page.browser.current_url)
    moved, upwards = ends(), page.browser.execute_script(FRAME % "frame.y_range.start")
    page.browser.refresh()
    assert ends() == pytest.approx(moved, rel=1e-5)
    assert page.browser.execute_script(FRAME % "frame.y_range.start") == pytest.approx(
        upwards, rel=1e-5
    )
    page.choose("quantity", "value:")
    value = page.cube("grid").value[1, 0, 0].item()
    page.until(lambda: page.shows(BLUE, 1, value))
    assert ends() == pytest.approx(moved, rel=1e-5) != whole
    page.browser.execute_script("return views.get(element('map')).then((plot) => plot.reset())")
    page.until(lambda: ends() == pytest.approx(whole))


def test_keys_choose_points_on_a_grid_and_in_a_list(page):
    page.open()
    page.browser.find_element("css selector", "#sliders input").send_keys(Keys.TAB)
    ActionChains(page.browser).send_keys(Keys.ENTER, Keys.UP, Keys.RIGHT, Keys.RIGHT).perform()
    assert page.text("#point").startswith("alpha = 1, mean_x = 50,")
    page.until(lambda: page.shows("red", 50, 1, reach=9))

    page.open("sweep=rows&across=max_trading_rate&up=alpha")
    page.point_at(0, 0.3).click().perform()  # the limits are set out evenly, none first
    assert page.text("#point").startswith("<b>first") and page.shows(DARKEST, 0, 0.3)
    ActionChains(page.browser).send_keys(Keys.RIGHT).perform()  # the click has given it the focus
    assert page.text("#code").endswith("point=1)")


@pytest.mark.slow
def test_every_pair_of_axes_of_every_sweep_is_drawn(page):
    """The fixture fails on any error of the page."""
    page.open()
    for name, axes in page.browser.execute_script("return SWEEPS.map((x) => [x.name, x.axes])"):
        names = [axis["name"] for axis in axes]
        for across, up in itertools.product(names, [*names, "quantity"]):
            address = (
                f"sweep={name}&across={across}&up={up}&run={'0' if 'point' in names else 'shown'}"
            )
            assert page.browser.execute_script(DRAW, address) == [
                across,
                "" if up in (across, "quantity") else up,
            ]


def test_an_axis_that_is_chosen_twice_changes_places_with_the_other(page):
    page.open("across=mean_x&up=alpha")
    page.choose("up", "mean_x")
    page.until(lambda: "across=alpha&up=mean_x" in page.browser.current_url)
    page.choose("up", "the quantity")
    page.choose("up", "alpha")
    page.until(lambda: "across=alpha&up=quantity" in page.browser.current_url)


@pytest.mark.slow
def test_a_list_shows_its_labels_and_each_of_two_points_in_one_place_can_be_opened(page):
    page.open("sweep=rows")
    page.until(lambda: all(x in page.text("canvas", "#map") for x in ("<b>first", "$$x$$", "twin")))
    page.point_at(2, page.cube("rows").final_liquidated[2].item()).click().perform()
    assert page.text("#point").startswith("twin")
    page.open("sweep=rows&across=max_trading_rate&up=alpha")
    page.until(lambda: "twin" in page.text("canvas", "#map"))
    for point in (1, 2, 1):
        page.point_at(1, 0.6).pause(0.3).click().perform()
        page.until(lambda point=point: page.text("#code").endswith(f"point={point})"))


def test_a_sweep_under_a_common_noise_opens_on_the_probability_and_shows_means_as_such(page):
    page.open("sweep=noisy&alpha=2&run=shown")
    chance = page.cube("noisy").cascade_probability[1].item()
    assert "quantity=cascade_probability" in page.browser.current_url
    assert f"probability of a cascade {chance:.1%}" in page.text("#value")
    assert "mean over a common noise" in page.text("#point")
    assert page.text("figcaption").count("as a mean over the common noise") == 6


def test_a_cascade_at_the_opening_is_told_and_its_banks_are_those_of_show(page):
    page.open("sweep=shocks&shock=0.16&run=shown")
    run = page.cube("shocks").sel(shock=0.16)
    assert f"{run.opening_share:.1%} of banks are lost at the opening" in page.text("#value")
    assert page.browser.execute_script("return seriesPlots[0].source.data.y[0]") == 0
    *names, ties = page.browser.execute_script(FIND, "td:first-child", "#banks")
    assert names == run.bank.values[ranked(run, 10)].tolist()
    assert ties.startswith(f"and {(run.failure_probability == 1).sum().item() - 10} more")


def test_a_sweep_too_large_for_the_page_is_thinned_evenly(page, monkeypatch):
    monkeypatch.setattr(page_module, "MOST_POINTS", 8)
    part = thinned(page.cube("grid"))
    assert part.alpha.values.tolist() == [0.5, 2] and part.attrs["all_points"] == 12


def test_a_table_of_banks_lists_its_riskiest_as_text(page):
    page.open("sweep=stress")
    share = page.cube("stress").final_liquidated[0].item()
    assert page.shows(BLUE, 0, share)
    page.point_at(0, share).click().perform()
    assert "% ± 0." in page.text("#banks") and HOSTILE in page.text("#banks")
    assert not page.browser.execute_script(FIND, "img", "body")


def test_on_a_phone_the_map_scrolls_and_a_tap_brings_the_run_into_view(page):
    command, script = page.browser.execute_cdp_cmd, page.browser.execute_script

    def touch(*places):
        kinds = ["touchStart", *["touchMove"] * (len(places) - 1)]
        for kind, (x, y) in zip(kinds, places, strict=True):
            command("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
            time.sleep(0.03)
        command("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    phone = {"width": 390, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    command("Emulation.setDeviceMetricsOverride", phone)
    command("Emulation.setTouchEmulationEnabled", {"enabled": True})
    try:
        page.open()
        assert script("return document.documentElement.scrollWidth <= 390")
        assert script(IS_ONE_LINE_EACH)
        left, top = np.add(page.pixel_of(45, 2), list(page.map.location.values())).tolist()
        touch((left, top))
        page.until(lambda: "alpha = 2, mean_x = 45" in page.text("#point"))
        assert script("return element('point').getBoundingClientRect().top") < 100
        script("scrollTo(0, 0)")
        touch(*((left, top - 15 * n) for n in range(10)))
        page.until(lambda: script("return scrollY") > 50)
    finally:
        command("Emulation.setTouchEmulationEnabled", {"enabled": False})
        command("Emulation.clearDeviceMetricsOverride", {})
