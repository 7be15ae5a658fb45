import os
import shutil

import pytest
from selenium import webdriver


@pytest.fixture(scope="package")
def browser():
    driver, chromium = shutil.which("chromedriver"), shutil.which("chromium")
    if not ((driver and chromium) or os.environ.get("CI")):
        pytest.skip("needs the Debian packages chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    for argument in ["--headless=new", *quiet, *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
