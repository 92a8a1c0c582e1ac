"""Takes three judges through a round to its published table, and recounts that. The league `cup` has been played."""

import csv
import json
import random
import urllib.error
import urllib.request
from collections import defaultdict
from pathlib import Path
from statistics import mean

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
    sign_in,
    wait,
)
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

# Each game's team for each character, by the set of its characters.
CASTS = {}
for log in Path("logs/qualifier").glob("*.log"):
    cast = {row[6]: row[5] for row in csv.reader(log.read_text().splitlines()) if row[1] == "status"}
    CASTS[frozenset(cast)] = cast
TEAMS = sorted({team for cast in CASTS.values() for team in cast.values()})
may_appear("cup Ada Ben Chie", *TEAMS, *(name for cast in CASTS for name in cast))
ROUND = f"{SITE}/leagues/cup/judging/1"
chance, given = random.Random(1), defaultdict(lambda: defaultdict(list))


def status_of(url):
    try:
        return urllib.request.urlopen(url).status
    except urllib.error.HTTPError as error:
        return error.code


def open_round():
    sign_in(ORGANIZER)
    browser.get(f"{SITE}/leagues/cup/manage")
    follow("Judging")
    press("[name=held]")
    one("[name=games]").clear()
    one("[name=games]").send_keys("6")
    one("[name=criteria]").send_keys("natural_expression\nwit | Is it <b>witty</b>? | 機知がありますか。")
    look("judging-new")
    press("#open-round")
    links = []
    for name, team in (("Ada", ""), ("Ben", ""), ("Chie", TEAMS[0])):
        one("[name=name]:not([type=hidden])").send_keys(name)
        Select(one("[name=team]")).select_by_value(team)
        press("#add-judge")
        links.append(one("#link").text)
        press("#continue")
    return links


def rank_game(by_keys, own_team):
    assert not any(team in browser.page_source + browser.current_url for team in TEAMS)
    assert every(".cast .lines") and every(".story .talk")
    for ballot in every(".ballot"):
        rows = ballot.find_elements(By.CSS_SELECTOR, ".ranks")
        ranks = {row.find_element(By.TAG_NAME, "b").text: chance.randint(1, 5) for row in rows}
        for row, rank in zip(rows, ranks.values(), strict=True):
            radios = row.find_elements(By.TAG_NAME, "input")
            if by_keys:
                radios[0].send_keys(Keys.SPACE, *[Keys.ARROW_RIGHT] * (rank - 1))
            else:
                radios[rank - 1].click()
        status = ballot.find_element(By.CSS_SELECTOR, ".saved")
        wait(lambda status=status: status.text == status.get_attribute("data-complete"))
        cast = CASTS[frozenset(ranks)]
        assert own_team not in cast.values()
        for name, rank in ranks.items():
            place = 1 + sum(other < rank for other in ranks.values())
            given[cast[name]][ballot.get_attribute("id")].append(place)


def judge(link, language, by_keys=False, own_team=None):
    browser.get(f"{link}?lang={language}")
    press("#next")
    # One choice is kept by itself.
    every(".ranks input")[2].click()
    wait(lambda: one(".saved").text == one(".saved").get_attribute("data-partial"))
    browser.refresh()
    assert every(".ranks input")[2].is_selected()
    look(f"judge-{language}")
    while every(".ballot"):
        rank_game(by_keys, own_team)
        press("#next")
    one("#finished")


def check_result():
    (panel,) = json.load(urllib.request.urlopen(f"{ROUND}/result.json"))["panels"]
    assert (panel["name"], panel["judges"], panel["games"]) == ("people", 3, 6)
    shown = {row.find_element(By.TAG_NAME, "th").text: row.text for row in every(".panel tbody tr")}
    for team in panel["teams"]:
        means = {criterion: mean(ranks) for criterion, ranks in given[team["name"]].items()}
        assert all(abs(team["criteria"][key]["mean"] - value) < 1e-9 for key, value in means.items())
        assert abs(team["overall"]["mean"] - mean(means.values())) < 1e-9
        assert f"{team['overall']['mean']:.2f}" in shown[team["name"]]
    assert len(panel["teams"]) == len(given) == len(TEAMS)


try:
    ada, ben, chie = open_round()
    replay = f"{SITE}/leagues/cup/games/1/0"
    assert (status_of(ROUND), status_of(replay)) == (404, 403)
    judge(ada, "ja")
    judge(ben, "en", by_keys=True)
    judge(chie, "en", own_team=TEAMS[0])
    browser.get(ROUND)
    assert one("main").text.count("Finished") == 3
    look("judging-round")
    press("[value=close]")
    assert (status_of(ROUND), status_of(replay), status_of(ada)) == (404, 200, 409)
    press("[value=publish]")
    press("main button")
    browser.delete_all_cookies()
    browser.get(f"{SITE}/leagues/cup")
    follow("Judging, round 1")
    await_text("Is it <b>witty</b>?")
    assert "Ada" not in browser.page_source
    look("judging-result")
    check_result()
    browser.get(f"{SITE}/leagues/cup")
    follow("Behaviour")
    await_text("Vote accuracy")
    look("measures")
    follow(TEAMS[0])
    await_text("How often it is executed.")
    look("entrant-measures")
finally:
    close()
