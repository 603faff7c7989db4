"""The explorer, clicked in a real browser."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import EBA, STRESS, carry_out_plan

import firesale

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
DRIVER = shutil.which("chromedriver")
HOSTILE = "</script><img src=x onerror=alert(1)>"
CONFIG = f"""
parameters: {{snapshots: 0}}
sweeps:
  grid: {{axes: {{alpha: [0.5, 1, 2], mean_x: [45, 60], max_iterations: [1, 100]}}}}
  rows: {{points: [{{alpha: 0.3, label: "<b>first"}}, {{alpha: 0.6}}]}}
  stress:
    axes: {{unwind_time: [0, 1]}}
    parameters: {json.dumps(STRESS | {"bank_table": "banks.csv"})}
"""


@pytest.fixture
def browser(tmp_path):
    if not (BROWSER and DRIVER) and not os.environ.get("CI"):
        pytest.skip("needs Chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1400,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path / 'profile'}"]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


def text_of(browser, selector):
    found = "return document.querySelector(arguments[0])?.textContent"
    return WebDriverWait(browser, 20).until(lambda _: browser.execute_script(found, selector))


def point_at(browser, x, y):
    """Move the mouse to these values on the map."""
    plot = browser.find_element("id", "map")
    left, top = browser.execute_script(
        "const [plot, x, y] = arguments, {xaxis, yaxis} = plot._fullLayout;"
        "return [xaxis._offset + xaxis.d2p(x), yaxis._offset + yaxis.d2p(y)]",
        plot, x, y,
    )  # fmt: skip
    offsets = left - plot.size["width"] / 2, top - plot.size["height"] / 2
    return webdriver.ActionChains(browser).move_to_element_with_offset(plot, *offsets).pause(0.2)


def test_choose_slide_hover_and_click(plan, browser):
    pd.read_csv(EBA).replace({"bank": {"FR13": HOSTILE}}).to_csv("banks.csv", index=False)
    carry_out_plan(plan(CONFIG), rules=("solve", "gather", "write"))
    browser.get(Path("results/explorer.html").absolute().as_uri())

    point_at(browser, 60, 1).perform()
    assert "status: not_converged" in text_of(browser, ".hovertext")
    assert "not an equilibrium" in text_of(browser, ".hovertext").replace("\n", " ")

    browser.find_element("css selector", "#sliders input").send_keys(webdriver.Keys.RIGHT)
    quantities = Select(browser.find_element("id", "quantity"))
    quantities.select_by_visible_text("cascade_time: start of the window that loses the most banks")
    point_at(browser, 45, 2).click().perform()
    run = eval(text_of(browser, "#code"), {"firesale": firesale})
    assert [run.attrs[name] for name in ("alpha", "mean_x", "max_iterations")] == [2, 45, 100]
    assert f"cascade_time = {float(run.cascade_time):.6g}" in text_of(browser, ".hovertext")
    drawn = browser.execute_script("return document.getElementById('series').data[0].y")
    np.testing.assert_allclose(drawn, run.liquidated, atol=2e-5)

    Select(browser.find_element("id", "sweep")).select_by_visible_text("rows")
    point_at(browser, 0.3, float(firesale.solve(alpha=0.3).liquidated[-1])).click().perform()
    assert text_of(browser, "#code").endswith("point=0)")
    assert text_of(browser, "#point").startswith("<b>first")

    Select(browser.find_element("id", "sweep")).select_by_visible_text("stress")
    point_at(
        browser, 0, firesale.load("results/sweeps/stress.nc").final_liquidated[0].item()
    ).click().perform()
    assert HOSTILE in text_of(browser, "#banks") and not browser.find_elements(
        "css selector", "img"
    )
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
