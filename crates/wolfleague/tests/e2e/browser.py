"""Runs a contest through the web site alone. The working directory has `good.zip` and `writer.zip`."""

from pathlib import Path

from browsing import (
    ORGANIZER,
    SITE,
    await_text,
    browser,
    close,
    every,
    follow,
    leave_by,
    look,
    may_appear,
    one,
    press,
    preview_settings,
    shown,
    sign_in,
    upload,
)
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

LEAGUE = "春/cup #1"
NAMES = ["人狼チーム", "<img src=x onerror=alert(1)>", '=HYPERLINK("a")']
SETTINGS = f"""name = "{LEAGUE}"
qualifier = {{ min_games = 30, games_per_set = 5, seats = 5, advance = 5 }}
finals.games = 10"""
may_appear(LEAGUE, *NAMES, "dummy mended spare worker")


def register():
    browser.get(f"{SITE}/sign-in")
    look("sign-in")
    sign_in(ORGANIZER)
    one("[name=settings]").clear()
    one("[name=settings]").send_keys(SETTINGS)
    press("form[action='/leagues'] button")
    manage = browser.current_url
    one("[name=names]").send_keys("dummy 1\ndummy 2\ndummy 3")
    Select(one("[name=house]")).select_by_value("random")
    press("#register")
    Path("teams.csv").write_text("チーム名\r\n" + "\r\n".join(NAMES[1:]), encoding="shift_jis")
    one("[name=roster]").send_keys(str(Path("teams.csv").resolve()))
    one("[name=names]").send_keys(NAMES[0])
    press("#register")
    assert [cell.text for cell in every("tbody th")] == NAMES
    look("tokens")
    tokens = [cell.text for cell in every(".token")]
    press("#continue")
    look("manage")
    return manage, tokens


def choose(form, name):
    Select(one(f"form:has({form}) [name=entrant]")).select_by_visible_text(name)


def have_second_thoughts(manage):
    one("[name=names]").send_keys("typo\nquitter")
    Select(one("[name=house]")).select_by_value("random")
    press("#register")
    choose("[value=ACTION_RENAME]", "typo")
    one("[name=new_name]").send_keys("mended")
    press("[value=ACTION_RENAME]")
    choose("[value=ACTION_WITHDRAW]", "quitter")
    one("[name=reason]").send_keys("exams")
    press("[value=ACTION_WITHDRAW]")
    press("#confirm")
    names = {chip.text for chip in every(".roster tbody th")}
    assert "mended" in names and not names & {"typo", "quitter"}

    preview_settings(SETTINGS.replace("games = 10", "games = 15"))
    await_text("finals.games 10 15")
    press("#confirm")

    follow("Operations")
    tokens = len(every("[name=token]"))
    one("[name=label]").send_keys("spare")
    press("form[action='/tokens'] button")
    press("#continue")
    leave_by(lambda: every("[name=token]")[tokens:])
    press("#confirm")
    assert len(every("[name=token]")) == tokens
    browser.get(manage)


def void_the_worker():
    one("[name=reason]").send_keys("too hot")
    press("form[action='/operations/void'] button")
    await_text(f"{LEAGUE} Finished 0")
    press("#confirm")
    await_text("Voided too hot")


def replay():
    press(".replay-link")
    before = len(shown(".story li"))
    one("body").send_keys(Keys.ARROW_RIGHT)
    assert len(shown(".story li")) == before + 1 and not shown(".role") and not shown(".result")
    one("body").send_keys(Keys.END)
    assert shown(".result") and shown(".seats .dead") and not shown(".secret")
    assert any("I will vote for #" in step for step in shown(".talk"))
    one(".reveal").click()
    assert "werewolf" in shown(".role") and any("divines" in step for step in shown(".secret"))
    look("replay")
    follow("日本語")
    assert any("に投票する" in step.get_attribute("textContent") for step in every(".talk"))
    look("replay-ja")


def contest():
    manage, tokens = register()
    for name, token in zip(NAMES, tokens):
        sign_in(token)
        assert one("h1").text == name
        upload("good.zip", "This one plays")
    upload("writer.zip", "tried to write <b>notes")
    assert "Version 1 Passed This one plays" in one("main").text
    look("upload")

    sign_in(ORGANIZER)
    browser.get(manage)
    have_second_thoughts(manage)
    press("[value=ACTION_START]")
    await_text("This cannot be undone")
    press("#confirm")
    await_text("Start the finals")
    press("[value=ACTION_START]")
    await_text("This cannot be undone")
    press("#confirm")
    await_text("Finished")
    follow("Operations")
    look("operations")
    void_the_worker()
    follow("wolfleague")
    look("home")
    follow(LEAGUE)
    assert len(every(".board .interval")) == 5
    follow("Qualifier")
    assert (
        set(NAMES) < {cell.text for cell in every(".board .name")} and one(".cut").text == "The top 5 advance"
    )
    look("leaderboard")
    follow(NAMES[1])
    await_text("Time per call")
    look("entrant")
    press("header button")
    follow(LEAGUE)
    follow("Qualifier")
    follow(NAMES[1])
    assert "Wins by role" in one("main").text and "Bundles" not in one("main").text
    replay()
    sign_in(ORGANIZER)
    browser.get(manage)
    look("manage")
    press("#delete")
    press("#confirm")
    assert one(".tiles") and not every(".tiles li")
    # A breach of the content security policy, or an error in the script, would be here.
    assert not browser.get_log("browser")


try:
    contest()
finally:
    close()
