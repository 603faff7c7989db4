"""The built manual, opened in a real browser that has no network."""

from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import pytest
from selenium.webdriver.support.ui import WebDriverWait
from support import ROOT

import firesale
from benchmarks.browser import new_browser
from firesale.cli import COMMANDS
from firesale.model.declarations import NAMES

pytestmark = pytest.mark.site

SITE = ROOT / "site"
PAGES = sorted(page.stem for page in (ROOT / "docs").glob("*.md"))


@pytest.fixture(scope="module")
def browser():
    with new_browser() as driver:
        yield driver


def visit(browser, page, width=1400):
    screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get((SITE / f"{page}.html").as_uri())
    browser.execute_script("return window.MathJax?.startup.promise.then(() => null)")


def each(browser, selector, expression):
    script = f"return [...document.querySelectorAll(arguments[0])].map((it) => {expression})"
    return browser.execute_script(script, selector)


@pytest.mark.parametrize("page", PAGES)
def test_a_page_is_whole_and_fits_a_phone(browser, page):
    visit(browser, page, width=360)
    assert all(each(browser, "img", "it.naturalWidth > 0"))
    assert not each(browser, "mjx-merror", "it.textContent")
    assert all(each(browser, ".math", "!!it.querySelector('mjx-math')"))
    boxes = "html, .table-wrapper, .math-wrapper"
    assert all(each(browser, boxes, "it.scrollWidth <= it.clientWidth"))
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(browser, page):
    visit(browser, page)
    links = {link for link in each(browser, "a[href]", "it.href") if link.startswith("file:")}
    assert len(links) >= len(PAGES)  # the sidebar's
    for address, anchor in map(urldefrag, links):
        content = Path(url2pathname(urlparse(address).path)).read_bytes()
        assert not anchor or f'id="{anchor}"'.encode() in content, (address, anchor)


def test_equations_are_typeset(browser):
    visit(browser, "model")
    heights = each(browser, "mjx-mfrac", "it.getBoundingClientRect().height")
    assert max(heights) > 30  # a fraction takes two lines


def test_search_finds_a_topic_and_a_function(browser):
    for words, page in (("Milstein", "common-noise.html"), ("closed_form", "functions.html")):
        visit(browser, "index")
        browser.find_element("name", "q").send_keys(words, "\n")
        found = WebDriverWait(browser, 20).until(lambda _: each(browser, ".search a", "it.href"))
        assert page in found[0]


def test_the_reference_has_every_function_parameter_and_command(browser):
    visit(browser, "functions")
    described = each(browser, "dt.sig", "it.id")
    assert {f"firesale.{name}" for name in firesale.__all__} - set(described) == {
        "firesale.__version__"
    }
    assert set(NAMES) <= set(each(browser, ".field-list strong", "it.textContent"))
    visit(browser, "commands")
    examples = "".join(each(browser, "pre", "it.textContent"))
    assert [name for name in COMMANDS if f"\n  firesale {name} " not in examples] == []
