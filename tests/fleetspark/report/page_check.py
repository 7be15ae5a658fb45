"""One check for every kind of page: what a planner would stumble over, with a mouse and on a phone."""

import re
from pathlib import Path

import pandas as pd

from tests.helpers import complaints

PHONE = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
DESK = {"width": 1200, "height": 900, "deviceScaleFactor": 1, "mobile": False}
# Nowhere on a page. A key with an underscore may stand in a sentence as a file or a setting, but in no label.
JARGON = r"\b(nan|NaN|None|null|undefined|inf|Infinity|R-hat|archetype|RMSE)\b|\[object"
INTERNAL = re.compile(rf"{JARGON}|\b_\w|\b[a-z]+_[a-z0-9]|^value$|^\s*:|:\s*$|\de[+-]\d|^\s*$")
MONTH = r"[A-Z][a-z]{2} \d{4}|\d{4}-\d\d"
# A caption with fewer words beside its title cannot say how to read a chart.
FEWEST_WORDS = 8
LEAST_HEIGHT = 50  # pixels

LABELS = """
const texts = (root, selector) => [...root.querySelectorAll(selector)].map((element) => element.textContent);
// An open dialog covers the rest.
const front = document.querySelector("dialog[open]") ?? document;
const shown = (element) => element.checkVisibility() && front.contains(element);
const labels = texts(document, "title, h1, h2, h3:not(#part-name), th, dt, label, option, summary, figcaption");
labels.push(...texts(document, ".tiles div > *"));
labels.push(...texts(document, "td.codes:not(:empty)").filter((text) => text.trim()));
const charts = [...document.querySelectorAll("img, canvas")].filter(shown).map((element) => {
  const caption = element.closest("figure")?.querySelector("figcaption");
  const about = { element, name: element.alt ?? element.ariaLabel };
  about.caption = caption?.textContent.replace(caption.querySelector("b")?.textContent, "") ?? "";
  if (element.tagName === "CANVAS") {
    const { data, options } = Chart.getChart(element);
    about.labels = [options.scales.x.title.text, options.scales.y.title.text, ...data.datasets.map((set) => set.label)];
    return { ...about, tips: (data.labels ?? []).map((label) => [null, label]), isScripted: true };
  }
  const bytes = Uint8Array.from(atob(element.src.split(",")[1]), (letter) => letter.charCodeAt(0));
  const svg = new DOMParser().parseFromString(new TextDecoder().decode(bytes), "image/svg+xml");
  about.labels = element.src.startsWith("data:image/svg") ? texts(svg, "text") : [];
  return { ...about, tips: JSON.parse(element.dataset.values ?? "[]"), along: element.dataset.along ?? "x" };
});
return { labels, charts, text: document.body.innerText };
"""
# Brings a chart into view, and from now on notes every tip that it shows.
WATCH = """
const element = arguments[0];
element.scrollIntoView({ block: "center" });
const tip = element.parentElement.querySelector(".tip");
window.watcher?.disconnect();
window.seen = [];
window.watcher = new MutationObserver(() => tip.hidden || seen.push(tip.textContent));
if (tip) watcher.observe(tip, { childList: true });
return element.getBoundingClientRect().toJSON();
"""
# Gives the tips so far, and the one that can be read now.
TIPS = """
const [element, done] = arguments;
requestAnimationFrame(() => requestAnimationFrame(() => {
  const tooltip = element.tagName === "CANVAS" && Chart.getChart(element).tooltip;
  const lines = tooltip?.opacity ? [...tooltip.title, ...tooltip.body.flatMap((item) => item.lines)] : [];
  const tip = element.parentElement.querySelector(".tip:not([hidden])");
  const { left, right } = tip?.getBoundingClientRect() ?? {};
  done({ seen, now: tip?.textContent ?? lines.join("\\n"), isCut: left < 0 || right > innerWidth });
}));
"""


def open_page(browser, page, screen=DESK):
    """Open a page and wait for the charts that its scripts draw. Gives what the browser complained of."""
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": screen["mobile"]})
    complaints(browser)
    browser.get(Path(page).as_uri())
    browser.execute_async_script("""
        const isBlank = (canvas) => canvas.checkVisibility() && !Chart.getChart(canvas)?.data.datasets.length;
        const canvases = [...document.querySelectorAll("canvas")];
        const isWaiting = () => document.querySelector("#controls[hidden]") || canvases.some(isBlank);
        const wait = (tries) => (tries && isWaiting() ? setTimeout(wait, 20, tries - 1) : arguments[0]());
        wait(500);
    """)
    return [complaint for complaint in complaints(browser) if complaint != browser.current_url]


def faults_of(browser, page, then=lambda: None, users_words=()):
    """List all that is wrong with a page, at a desk and on a phone.

    `then` is what the reader does on opening it. The `users_words` come from the input, and so are not internal.
    """
    faults = []
    try:
        for screen in (DESK, PHONE):
            faults += [f"script error: {complaint}" for complaint in open_page(browser, page, screen)]
            then()
            content = browser.execute_script(LABELS)
            faults += _of_words(content) if screen is DESK else []
            faults += _of_hover(browser, content["charts"], by_touch=screen["mobile"])
            if browser.execute_script("return document.documentElement.scrollWidth") > screen["width"]:
                faults.append("wider than the screen")
            faults += [f"script error: {complaint}" for complaint in complaints(browser)]
    finally:
        browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    return [fault for fault in dict.fromkeys(faults) if not any(word in fault for word in users_words)]


def tips_by_chart(browser, page):
    """Give the texts under the pointer, for the first picture of each title."""
    open_page(browser, page)
    charts = reversed(browser.execute_script(LABELS)["charts"])
    return {chart["name"]: [text for _, text in chart["tips"]] for chart in charts if not chart.get("isScripted")}


def months_in(tips):
    """List the months that some tips name in their first lines, with all those of a period such as a quarter."""
    periods = [re.findall(MONTH, tip.splitlines()[0]) for tip in tips]
    return sorted({month for ends in periods if ends for month in pd.period_range(ends[0], ends[-1], freq="M")})


def _of_words(content):
    faults = [f"jargon: {found[0]}" for found in re.finditer(JARGON, content["text"])]
    faults += _internal(content["labels"], "the page")
    if not content["charts"]:
        faults.append("no chart")
    for chart in content["charts"]:
        name, tips = chart["name"], [text for _, text in chart["tips"]]
        faults += _internal([*chart["labels"], *(line for tip in tips for line in tip.split("\n"))], name)
        if len(chart["caption"].split()) < FEWEST_WORDS:
            faults.append(f"no caption: {name}")
        if _is_monthly(chart) and len(months := months_in(tips)) != (months[-1] - months[0]).n + 1:
            faults.append(f"months without hover: {name}")
    return faults


def _internal(labels, place):
    return [f"internal label in {place}: {label!r}" for label in labels if INTERNAL.search(label)]


def _is_monthly(chart):
    """Tell whether a chart runs along the calendar. A backtest's overview has only the dates of its forecasts."""
    tips = [text for _, text in chart["tips"]]
    return bool(months_in(tips)) and not tips[0].startswith("forecast made on")


def _of_hover(browser, charts, by_touch):
    """Point at the middle of each chart, and at every month of the longest monthly picture."""
    faults, how = [], "touch" if by_touch else "mouse"
    monthly = [chart for chart in charts if _is_monthly(chart) and not chart.get("isScripted")]
    longest = max(monthly, key=lambda chart: len(chart["tips"]), default=None)
    for chart in charts:
        box = browser.execute_script(WATCH, chart["element"])
        if box["height"] < LEAST_HEIGHT:
            faults.append(f"too small by {how}: {chart['name']}")
        shares = [place for place, _ in chart["tips"]] if chart is longest else []
        path = [(box["x"] + share * box["width"], box["y"] + box["height"] / 2) for share in [0.6, *shares]]
        (_slide if by_touch else _move)(browser, path)
        tips = browser.execute_async_script(TIPS, chart["element"])
        if not tips["now"] or tips["isCut"]:
            faults.append(f"no hover by {how}: {chart['name']}")
        elif shares and {text for _, text in chart["tips"]} - set(tips["seen"]):
            faults.append(f"months without hover by {how}: {chart['name']}")
        faults += _internal(tips["now"].splitlines(), chart["name"])
    return faults


def _move(browser, path):
    for x, y in path:
        browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", "x": x, "y": y})


def _slide(browser, path):
    """Put a finger down, slide it along the path, and lift it."""
    for step, (x, y) in enumerate(path):
        kind = "touchMove" if step else "touchStart"
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
