"""A headless Chromium, and the moves that the tests of the site make in it.

Arguments: the site's address and the organizer's token. Screenshots of every page go to the folder in
WOLFLEAGUE_SCREENSHOTS, if it is set. WOLFLEAGUE_TEST_AXE names axe.min.js.
"""

import os
import sys
from pathlib import Path

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

SITE, ORGANIZER = sys.argv[1:]

options = webdriver.ChromeOptions()
for argument in (
    "--headless=new",
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
):
    options.add_argument(argument)
options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
browser = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)
browser.command_executor.set_timeout(600)
flaws = []


def wait(condition):
    return WebDriverWait(browser, 600, 0.1, [StaleElementReferenceException]).until(lambda _: condition())


def every(selector):
    return browser.find_elements(By.CSS_SELECTOR, selector)


def one(selector):
    return wait(lambda: every(selector))[0]


def await_text(text):
    wait(lambda: text in one("main").text)


def leave_by(find):
    """Clicks what `find` gives, and waits for the next page."""
    browser.execute_script("window.old = true")
    wait(lambda: (found := find()) and found[0].click() is None)
    wait(lambda: browser.execute_script("return !window.old && document.readyState == 'complete'"))


def press(selector):
    leave_by(lambda: every(selector))


def follow(text):
    leave_by(lambda: browser.find_elements(By.LINK_TEXT, text))


def sign_in(token):
    browser.get(f"{SITE}/sign-in")
    one("[name=token]").send_keys(token)
    press("main button")


def run_axe():
    """Each of axe's rules that the page breaks, with one place."""
    if not (axe := os.environ.get("WOLFLEAGUE_TEST_AXE")):
        return []
    # The page's content security policy does not hold for the debugger.
    script = f"""{Path(axe).read_text()};
        axe.run({{preload: false, resultTypes: ['violations']}}).then((found) =>
            found.violations.map(({{id, nodes: [node]}}) => `${{id}}: ${{node.html}}: ${{node.failureSummary}}`))"""
    run = {"expression": script, "awaitPromise": True, "returnByValue": True}
    return browser.execute_cdp_cmd("Runtime.evaluate", run)["result"]["value"]


def shown(selector):
    return [part.get_attribute("textContent") for part in every(selector) if part.is_displayed()]


def close():
    """Reports the faults of all pages at once."""
    browser.quit()
    assert not flaws, "\n".join(flaws)


def look(name):
    """No page may be wider than a phone, or break a rule of axe."""
    for look_name, width, scheme in (("narrow", 375, "dark"), ("wide", 1200, "light")):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.execute_cdp_cmd(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        )
        wide, high = browser.execute_script(
            "const page = document.documentElement; return [page.scrollWidth, page.scrollHeight]"
        )
        faults = run_axe() + ([f"it is {wide} pixels wide"] if wide > width else [])
        flaws.extend(f"{name}-{look_name}: {fault}" for fault in faults)
        if folder := os.environ.get("WOLFLEAGUE_SCREENSHOTS"):
            browser.execute_cdp_cmd(
                "Emulation.setDeviceMetricsOverride", metrics | {"height": min(high, 1800)}
            )
            browser.save_screenshot(f"{folder}/{name}-{look_name}.png")
    assert not every("main img")


def upload(bundle, outcome):
    one("[name=archive]").send_keys(str(Path(bundle).resolve()))
    press("#upload")
    await_text(outcome)
