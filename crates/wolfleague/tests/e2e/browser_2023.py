"""A contest like that of 2023, in which the teams and the clock do all but the organizer's decisions.

The working directory has `good.zip` and `fragile.zip`, which passes its check and fails in play.
"""

from datetime import datetime, timezone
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

may_appear("cup steady shaky good txt MIT")
PAGE = f"{SITE}/leagues/cup"
SETTINGS = """name = "cup"
practice = { every = "2s", games = 8 }
qualifier = { seats = [5, 15], min_games = 8, games_per_set = 4, advance = 6 }
finals = { seats = [5, 15], games = 33 }
deadlines.auto_start = true
"""
HOUSES = "".join(f'[[entrant]]\nname = "house{number}"\nhouse = "random"\n' for number in range(4))


def set_deadline(name):
    """The organizer decides that it is now."""
    global SETTINGS
    SETTINGS += f"deadlines.{name} = {datetime.now(timezone.utc).isoformat()}\n"
    sign_in(ORGANIZER)
    browser.get(f"{PAGE}/manage")
    preview_settings(SETTINGS)
    press("#confirm")
    browser.get(PAGE)


def sign_up(code, name):
    browser.delete_all_cookies()
    browser.get(PAGE)
    press("#sign-up")
    one("[name=code]").send_keys(code)
    one("[name=name]").send_keys(name)
    look("sign-up")
    press("main button")
    token = one(".token").text
    press("#continue")
    assert one("h1").text == name
    return token


def row_of(name):
    return next((row.text for row in every(".board tbody tr") if name in row.text), "")


def daily_contest():
    sign_in(ORGANIZER)
    one("[name=settings]").clear()
    one("[name=settings]").send_keys(SETTINGS + HOUSES)
    press("form[action='/leagues'] button")
    press("#invite")
    code = one(".token").text
    steady = sign_up(code, "steady")
    upload("good.zip", "This one plays")
    sign_up(code, "shaky")
    upload("fragile.zip", "This one plays")
    browser.get(PAGE)
    wait(lambda: "it sits out until it submits again" in row_of("shaky"))
    look("daily")
    follow("shaky")
    upload("good.zip", "Version 2 Passed This one plays")
    browser.get(PAGE)
    wait(lambda: "%" in row_of("shaky") and "Forfeited" not in row_of("shaky"))
    return steady


def hand_in(token):
    sign_in(token)
    Path("論文.txt").write_text("How it works")
    one("[name=licence]").send_keys("MIT")
    one("[name=archive_source]").send_keys(str(Path("good.zip").resolve()))
    one("[name=archive_paper]").send_keys(str(Path("論文.txt").resolve()))
    press("#hand-in")
    await_text("steady good.zip 論文.txt MIT")
    look("hand-in")
    sign_in(ORGANIZER)
    browser.get(f"{PAGE}/manage")
    await_text("shaky Missing Missing Missing")
    look("materials")
    fetch = "fetch(arguments[0]).then((answer) => answer.text()).then(arguments[1])"
    assert "How it works" in browser.execute_async_script(fetch, one("#export").get_attribute("href"))


def contest():
    steady = daily_contest()
    set_deadline("submission")
    wait(lambda: one(".heading .badge").text == "Resubmission")
    # The finalists' own daily contest does not hide the qualifier's result.
    assert one(".tabs [aria-current]").text == "Qualifier"
    hand_in(steady)
    set_deadline("resubmission")
    wait(lambda: one(".heading .badge").text == "Finished")
    look("two-sizes")
    follow("By role")
    roles = ["Villager", "Seer", "Medium", "Bodyguard", "Werewolf", "Possessed"]
    assert [cell.text for cell in every(".published thead th")] == ["Rank", "Team", "Kind", "Overall", *roles]
    await_text("steady Python")
    look("published")
    follow("5 seats")
    assert "Medium" not in one(".published thead").text and len(every(".published tbody tr")) == 6
    assert not browser.get_log("browser")


try:
    contest()
finally:
    close()
