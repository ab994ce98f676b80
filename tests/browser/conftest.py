import os

import pytest

from tests.browser.driving import CHROMIUM, Tab, chromium, jupyter_lab


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Chromium is not installed (apt install chromium)."
        )
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """The test fails if the console shows an error, or the page asks the internet for anything."""
    tab = Tab(browser)
    yield tab.page
    faults = list(tab.faults)
    tab.context.close()
    assert not faults


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    with jupyter_lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab
