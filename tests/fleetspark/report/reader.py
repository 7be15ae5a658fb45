"""What the reader of a report does, in a browser and in a shell."""

import os
import subprocess
import sys
from pathlib import Path

from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import fleetspark
from tests.helpers import complaints


def show(browser, result):
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    browser.set_window_size(1200, 900)
    browser.get(Path(result["report"]).as_uri())
    WebDriverWait(browser, 20).until(lambda _: browser.find_element("id", "answer").text)
    assert complaints(browser)[-1] == browser.current_url


def type_in(browser, **values):
    for name, value in values.items():
        browser.find_element("name", name).send_keys(Keys.CONTROL, "a", Keys.NULL, str(value))


def assert_same(browser, plan):
    assert browser.find_element("id", "answer").text == f"Order {plan['stock']['order']:,}"
    if "costs" in plan:
        assert f"cost is {plan['stock']['expected_cost']:,.0f}." in browser.find_element("id", "details").text


def text_of(browser, element_id):
    return browser.find_element("id", element_id).text


def press(browser, name, keys):
    browser.find_element("name", name).send_keys(keys)


def erase(browser, name):
    """Empty a field with Backspace, a character at a time."""
    written = browser.find_element("name", name).get_property("value")
    press(browser, name, Keys.END + Keys.BACKSPACE * len(written))


def retype(browser, **values):
    for name, value in values.items():
        erase(browser, name)
        press(browser, name, str(value))


def choose_part(browser, name):
    choice = Select(browser.find_element("name", "part"))
    choice.select_by_index([option.get_property("textContent") for option in choice.options].index(name))


def command_of(browser):
    """Give what the reader gets by selecting the command and copying it."""
    code = browser.find_element("css selector", ".keep code")
    return browser.execute_script("getSelection().selectAllChildren(arguments[0]); return `${getSelection()}`", code)


def plan_from_shell(command, out):
    """Run a command as it stands, from a folder that has nothing to do with it, and load the plan that it stores."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ended = subprocess.run(
        ["sh", "-c", command], cwd="/", env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert ended.returncode == 0, f"{command}\n{ended.stderr}"
    plan = fleetspark.load(out, "plan")
    assert plan["report"] in ended.stdout
    return plan
