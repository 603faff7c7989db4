"""The explorer, clicked in a real browser."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import EBA, STRESS, gather

import firesale
from benchmarks.browser import BROWSER, DRIVER, new_browser, until_drawn
from firesale.explorer.page import explorer_page

HOSTILE = "</script><img src=x onerror=alert(1)>"
CONFIG = f"""
parameters: {{snapshots: 0}}
sweeps:
  grid: {{axes: {{alpha: [0.5, 1, 2], mean_x: [45, 60], max_iterations: [1, 100]}}}}
  rows:
    points: [{{alpha: 0.3, label: "<b>first"}}, {{alpha: 0.6, max_trading_rate: 0.1}}]
  costs: {{axes: {{kappa: {{start: 10, stop: 1000, num: 3, log: true}}, alpha: [1, 0]}}}}
  stress:
    axes: {{unwind_time: [0, 1]}}
    parameters: {json.dumps(STRESS | {"bank_table": "banks.csv"})}
"""


@pytest.fixture
def browser():
    if not (BROWSER and DRIVER) and not os.environ.get("CI"):
        pytest.skip("needs Chromium and chromedriver")
    with new_browser() as driver:
        yield driver


# Bokeh draws its tooltips within shadow trees.
FIND = """
const within = (root) => [...root.querySelectorAll("*")].flatMap((element) =>
  element.shadowRoot ? [element, ...within(element.shadowRoot)] : [element]);
return within(document).filter((element) => element.matches(arguments[0]))
      .map((element) => element.textContent);
"""


def text_of(browser, selector):
    return WebDriverWait(browser, 20).until(
        lambda _: "".join(browser.execute_script(FIND, selector))
    )


def point_at(browser, x, y):
    """Move the mouse to these values on the map."""
    until_drawn(browser)
    plot = browser.find_element("id", "map")
    left, top = browser.execute_script(
        "const [plot, x, y] = arguments;"
        "return views.get(plot).then(({frame}) =>"
        "  [frame.x_scale.compute(x), frame.y_scale.compute(y)])",
        plot, x, y,
    )  # fmt: skip
    offsets = left - plot.size["width"] / 2, top - plot.size["height"] / 2
    return webdriver.ActionChains(browser).move_to_element_with_offset(plot, *offsets).pause(0.2)


def test_choose_slide_hover_and_click(plan, browser):
    pd.read_csv(EBA).replace({"bank": {"FR13": HOSTILE}}).to_csv("banks.csv", index=False)
    found = plan(CONFIG)
    cubes = [(Path(f"results/sweeps/{name}.nc"), gather(found, name)) for name in found.sweeps]
    Path("results/explorer.html").write_bytes(explorer_page(cubes))
    browser.get(Path("results/explorer.html").absolute().as_uri())

    point_at(browser, 60, 1).perform()
    assert "status: not_converged" in text_of(browser, ".hover")
    assert "not an equilibrium" in text_of(browser, ".hover")

    browser.find_element("css selector", "#sliders input").send_keys(webdriver.Keys.RIGHT)
    quantities = Select(browser.find_element("id", "quantity"))
    quantities.select_by_visible_text("cascade_time: start of the window that loses the most banks")
    point_at(browser, 45, 2).click().perform()
    run = eval(text_of(browser, "#code"), {"firesale": firesale})
    assert [run.attrs[name] for name in ("alpha", "mean_x", "max_iterations")] == [2, 45, 100]
    assert f"cascade_time = {float(run.cascade_time):.6g}" in text_of(browser, ".hover")
    assert "cascade by surprise (not an equilibrium)" in text_of(browser, "#point")
    drawn = browser.execute_script("return seriesPlots[0].source.data.y")
    np.testing.assert_allclose(drawn, run.liquidated, atol=2e-5)

    Select(browser.find_element("id", "sweep")).select_by_visible_text("rows")
    point_at(browser, 0, 0.3).click().perform()  # the limits are set out evenly, none first
    assert text_of(browser, "#code").endswith("point=0)")
    assert text_of(browser, "#point").startswith("<b>first")

    Select(browser.find_element("id", "sweep")).select_by_visible_text("costs")
    point_at(browser, 0.4, 400).click().perform()  # on a log scale, nearer to 1000 than to 100
    assert text_of(browser, "#code").endswith("kappa=1000, alpha=0)")

    Select(browser.find_element("id", "sweep")).select_by_visible_text("stress")
    point_at(
        browser, 0, firesale.load("results/sweeps/stress.nc").final_liquidated[0].item()
    ).click().perform()
    assert "% ± 0." in text_of(browser, "#banks")
    assert HOSTILE in text_of(browser, "#banks") and not browser.execute_script(FIND, "img")

    phone = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    fits = "const page = document.documentElement; return page.scrollWidth <= page.clientWidth"
    assert WebDriverWait(browser, 20).until(lambda _: browser.execute_script(fits))
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
