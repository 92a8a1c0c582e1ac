"""Watches the two games of `games.html`, which `view` has made of the logs in the folder `logs`."""

import csv
from pathlib import Path

from browsing import SITE, browser, close, every, look, one, shown, wait
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

GAME = "section:not([hidden])"
browser.get(f"{SITE}/games.html")
rows = list(csv.reader(next(Path("logs").rglob(one("h1").text)).read_text().splitlines()))
roles = {row[2]: row[3] for row in rows if row[1] == "status"}
seat_of = {role: seat for seat, role in roles.items()}
division = "nlp" if len(rows[0]) > 6 else "protocol"


def type_keys(*keys):
    browser.execute_script("document.activeElement.blur()")
    one("body").send_keys(*keys)


def step():
    return int(one(f"{GAME} .scrubber").get_attribute("value"))


def see_as(seat):
    """The roles and the secret steps that this seat is shown by the end of the game."""
    Select(one(f"{GAME} .viewpoint")).select_by_value(seat)
    type_keys(Keys.END)
    return sorted(shown(f"{GAME} .seats .role")), shown(f"{GAME} .secret")


def step_to_the_first_vote():
    type_keys(Keys.HOME)
    while not shown(f"{GAME} .votes"):
        type_keys(Keys.ARROW_RIGHT)
    first_round = {row[2]: row[3] for row in reversed(rows) if row[:2] == ["1", "vote"]}
    arrows = [voter for voter, target in first_round.items() if voter != target]
    assert len(every(f"{GAME} .arrows .vote")) == len(arrows) > 0
    assert not shown(f"{GAME} .dead") and any("seer" in claim for claim in shown(f"{GAME} .claims .badge"))


def watch():
    assert len(shown(".replay")) == 1 and len(every(f"{GAME} [data-seat]")) == len(roles)
    assert not shown(f"{GAME} .role") and not shown(f"{GAME} .result")
    step_to_the_first_vote()
    look(f"viewer-{division}")

    link, at = browser.current_url, step()
    type_keys(Keys.SPACE)
    wait(lambda: step() > at + 1 or shown(f"{GAME} .result"))
    browser.get("about:blank")
    browser.get(link)
    assert step() == at
    one(f"{GAME} .scrubber").send_keys(Keys.ARROW_LEFT)
    assert step() < at and not shown(f"{GAME} .votes")

    assert see_as("") == ([], []) and see_as(seat_of["VILLAGER"]) == (["villager"], [])
    known, secrets = see_as(seat_of["SEER"])
    assert known == ["seer"] and secrets and all("divines" in secret for secret in secrets), (known, secrets)
    known, secrets = see_as(seat_of["WEREWOLF"])
    assert known == ["werewolf"] * list(roles.values()).count("WEREWOLF")
    assert not any("divines" in secret for secret in secrets)
    one(f"{GAME} .reveal").click()
    assert len(shown(f"{GAME} .seats .role")) == len(roles)
    look(f"viewer-{division}-revealed")

    Select(one(".games")).select_by_index(1)
    wait(lambda: one(f"{GAME} .replay").get_attribute("data-game") == "1")
    assert not browser.get_log("browser")


try:
    watch()
finally:
    close()
