"""A headless Chromium without a network, for the explorer's benchmark and its test."""

import contextlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from selenium import webdriver

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
DRIVER = shutil.which("chromedriver")


@contextlib.contextmanager
def new_browser() -> Iterator[webdriver.Chrome]:
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1400,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        for flag in [*flags.split(), f"user-data-dir={profile}"]:
            options.add_argument(f"--{flag}")
        with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
            browser.set_network_conditions(offline=True, latency=0, throughput=0)
            yield browser


def until_drawn(browser: webdriver.Chrome) -> None:
    browser.execute_script("return Promise.all(views.values()).then(() => null)")


def seconds_to_open(page: Path) -> float:
    """In a browser that has just started and has nothing cached, until the map is drawn."""
    with new_browser() as browser:
        start = time.perf_counter()
        browser.get(page.absolute().as_uri())
        until_drawn(browser)
        return time.perf_counter() - start
