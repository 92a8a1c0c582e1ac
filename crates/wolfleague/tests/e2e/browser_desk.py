"""Runs a contest from a new league to its published results, with the front page and the organizer's desk.

The working directory has `good.zip`, and `copy.zip`, which is nearly the same.
"""

import csv
import io
import tarfile
import urllib.request
from pathlib import Path

from browsing import (
    ORGANIZER,
    SITE,
    await_text,
    browser,
    close,
    every,
    follow,
    look,
    may_appear,
    one,
    press,
    preview_settings,
    sign_in,
    upload,
    wait,
)
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

PAGE = f"{SITE}/leagues/cup"
TEAMS = ["CamelliaDragons", "Copycat", "Idle"]
SETTINGS = """name = "cup"
deadlines.submission = 2099-08-16T23:59:00+09:00
qualifier = { min_games = 10, games_per_set = 5, seats = 5 }"""
may_appear("cup sparring", *TEAMS)


def fetch(url):
    cookies = "; ".join(f"{cookie['name']}={cookie['value']}" for cookie in browser.get_cookies())
    return urllib.request.urlopen(urllib.request.Request(url, headers={"Cookie": cookies})).read()


def to_the_desk():
    sign_in(ORGANIZER)
    browser.get(f"{PAGE}/manage")


def create_league():
    sign_in(ORGANIZER)
    one("[name=settings]").clear()
    one("[name=settings]").send_keys(SETTINGS)
    press("form[action='/leagues'] button")
    one("[name=names]").send_keys("sparring 1\nsparring 2\nsparring 3")
    Select(one("[name=house]")).select_by_value("random")
    press("#register")
    one("[name=names]").send_keys("\n".join(TEAMS))
    press("#register")
    return [cell.text for cell in every(".token")]


def write_the_front_page():
    to_the_desk()
    follow("Edit the front page")
    one("[name=description]").send_keys(
        "# Welcome\n\nPlay **fair**. <img src=x onerror=alert(1)> [Trap](javascript:alert(1))"
    )
    press("#describe")
    for text in ("A mistake", "Entries are *open*."):
        one("[name=announcement]").send_keys(text)
        press("#announce")
    press("li:last-child [name=remove_announcement]")
    press("#confirm")
    for content in ("old rules", "<script>new rules</script>"):
        Path("規則 1.html").write_text(content)
        one("[name=archive]").send_keys(str(Path("規則 1.html").resolve()))
        press("#add-download")
    look("front-page-editor")


def read_the_front_page():
    browser.delete_all_cookies()
    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "America/New_York"})
    browser.get(PAGE)
    assert (one("#description h2").text, one("#description strong").text) == ("Welcome", "fair")
    assert "<img src=x" in one("#description").text and one("#description a").get_attribute("href").endswith(
        "#"
    )
    assert "Entries are open." in one("main").text and "A mistake" not in one("main").text
    assert "10:59 EDT" in one("main").text and "ask the organizer for a token" in one("#next-step").text
    (link,) = every("#downloads + ul a")
    assert fetch(link.get_attribute("href")) == b"<script>new rules</script>"
    look("front-page")


def teams_shown():
    return [cell.text for cell in every(".roster tbody th")]


def find_and_put_out_the_copy():
    to_the_desk()
    follow("Copied code")
    press("#compare")
    look("copies")
    press(".side-by-side")
    assert len(every(".sources pre")) == 2 and all("def " in source.text for source in every(".sources pre"))
    look("copies-side-by-side")
    browser.get(f"{PAGE}/manage")
    follow("Similarity")
    assert set(teams_shown()[:2]) == set(TEAMS[:2])
    follow("Similarity")
    assert set(teams_shown()[-2:]) == set(TEAMS[:2])
    look("desk")
    for text, team in (("no bundle", "Idle"), ("COPYCAT", "Copycat")):
        one("[name=filter]").send_keys(Keys.CONTROL, "a", Keys.NULL, text)
        press("#filter")
        assert teams_shown() == [team]
    follow("Decide…")
    one("[name=reason]").send_keys("copied")
    press("[value=ACTION_DISQUALIFY]")
    assert "Copycat Disqualified" in one(".roster").text


def change_a_setting():
    present = one("[name=settings]").get_attribute("value")
    preview_settings(present.replace("min_games = 10", "min_games = 15"))
    await_text("qualifier.min_games 10 15")
    assert b"min_games = 10" in fetch(f"{PAGE}/league.toml") and "cannot be undone" not in one("main").text
    look("preview")
    press("#confirm")
    assert b"min_games = 15" in fetch(f"{PAGE}/league.toml")
    press("#continue")


def play_and_export():
    press("[value=ACTION_START]")
    press("#confirm")
    wait(lambda: one(".heading .badge").text == "Finished")
    browser.refresh()
    standings, logs = (
        fetch(one(f"a[href$='{file}']").get_attribute("href")) for file in ("standings.csv", "logs.tar")
    )
    games = {
        row["name"]: int(row["games"]) for row in csv.DictReader(standings.decode("utf-8-sig").splitlines())
    }
    with tarfile.open(fileobj=io.BytesIO(logs)) as tar:
        played = sum(b",CamelliaDragons\n" in tar.extractfile(member).read() for member in tar)
    assert played == games["CamelliaDragons"] >= 15 and games["Copycat"] == 0
    browser.delete_all_cookies()
    browser.get(PAGE)
    assert "CamelliaDragons" in one(".board").text and not every("#next-step")
    look("results")


try:
    tokens = create_league()
    write_the_front_page()
    read_the_front_page()
    for token, bundle in zip(tokens, ("good.zip", "copy.zip")):
        sign_in(token)
        browser.get(PAGE)
        follow("Your team's page")
        upload(bundle, "This one plays")
    find_and_put_out_the_copy()
    change_a_setting()
    play_and_export()
    assert not browser.get_log("browser")
finally:
    close()
