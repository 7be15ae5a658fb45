import os
import shutil

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver

import fleetspark
from tests.helpers import HOSTILE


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


@pytest.fixture(scope="package")
def rates(spark, tmp_path_factory):
    rows = pd.DataFrame([(unit, age) for unit in range(6) for age in range(1, 9)], columns=["unit", "age"])
    rows = rows.assign(
        group=np.where(rows["unit"] < 3, HOSTILE, "b"), value=np.random.default_rng(0).gamma(rows["age"])
    )
    return fleetspark.rates(rows, out=tmp_path_factory.mktemp("rates"), tune=100, samples=100)
