"""A headless Chromium, and the moves that the tests of the site make in it.

Arguments: the site's address and the organizer's token. Screenshots of every page go to the folder in
WOLFLEAGUE_SCREENSHOTS, if it is set. WOLFLEAGUE_TEST_AXE names axe.min.js.
"""

import os
import re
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


def preview_settings(text):
    browser.execute_script("arguments[0].value = arguments[1]", one("[name=settings]"), text)
    press("#update")


BROKEN_NAMES = """
    const broken = [];
    for (const name of document.querySelectorAll('h1:not(.file-name), .name, .name a, .chips a, .tiles .title')) {
        for (const node of [...name.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE)) {
            for (const word of node.data.matchAll(/[A-Za-z0-9]{2,20}/g)) {
                const range = new Range();
                range.setStart(node, word.index);
                range.setEnd(node, word.index + word[0].length);
                if (range.getClientRects().length > 1) broken.push(`${word[0]} is broken in mid-word`);
            }
        }
    }
    return broken;"""

# Users' own text, and diagnostics that are marked as English, are left out.
JAPANESE_TEXTS = """
    return fetch(location.href, {headers: {'accept-language': 'ja'}}).then((answer) => answer.ok ? answer.text() : '').then((text) => {
        const page = new DOMParser().parseFromString(text, 'text/html');
        if (page.documentElement.lang !== 'ja') return [];
        page.querySelectorAll('code, pre, textarea, footer, [lang=en], [translate=no], .talk, .cast p').forEach((part) => part.remove());
        const own = (part) => [...part.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE).map((node) => node.data);
        return [...page.querySelectorAll('body *')].flatMap((part) => [...own(part), part.ariaLabel ?? '', part.title ?? '']);
    });"""

SAME_IN_JAPANESE = "wolfleague csv json utc sha java python net zip jar tar name markdown cpu skip over nlp dll house baseline random bayes page down"
names = set(SAME_IN_JAPANESE.split())


def may_appear(*texts):
    """Notes the names that a test has given to leagues, teams and people."""
    names.update(re.findall("[a-z]+", " ".join(texts).lower()))


def english_left_over():
    if not browser.current_url.startswith("http"):
        return []
    flaws.extend(
        entry["message"] for entry in browser.get_log("browser") if "Failed to load" not in entry["message"]
    )
    texts = dict.fromkeys(browser.execute_script(JAPANESE_TEXTS))
    # A page that answered a form cannot be fetched again, and the browser logs that.
    browser.get_log("browser")
    return [
        f"no Japanese for {text!r}" for text in texts if set(re.findall("[a-z]{3,}", text.lower())) - names
    ]


def look(name):
    """No page may be wider than a phone, break a name or a rule of axe, or lack its Japanese."""
    flaws.extend(f"{name}: {fault}" for fault in english_left_over())
    for look_name, width, scheme in (("narrow", 375, "dark"), ("wide", 1200, "light")):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.execute_cdp_cmd(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        )
        wide, high = browser.execute_script(
            "const page = document.documentElement; return [page.scrollWidth, page.scrollHeight]"
        )
        faults = run_axe() + browser.execute_script(BROKEN_NAMES)
        faults += [f"it is {wide} pixels wide"] if wide > width else []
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
