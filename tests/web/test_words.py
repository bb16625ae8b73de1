"""The pages' Russian: it is complete, it follows the server's English, and it agrees with the reports'."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest
import tomli

import daq
from daq.metering.alarms.accounts import RULES, account_alarm
from daq.metering.inputs.codes import Code, reason_for
from daq.metering.vocabulary import STATES, Flag
from daq.web.sources.source import ALARM_EVENTS

PACKAGE = Path(daq.__file__).parent
STATIC = PACKAGE / "web/static"
TEXT = r'"((?:[^"\\]|\\.)*)"'
JOINED = (
    "no (answer|good reading) (on|from unit)|the clock stepped|calibrated at|more files were"
    "|.*account needs the supplier|Counting starts afresh"
)
"""The source makes these of several parts."""


def words():
    text = (STATIC / "words.js").read_text(encoding="utf-8")
    found = re.findall(rf'^  "?([\w -]+)"?: \[\s*{TEXT},\s*{TEXT},?\s*\]', text, re.MULTILINE)
    return {key: (english, russian) for key, english, russian in found}


def test_every_state_flag_and_kind_of_event_has_words_in_both_languages():
    table = (PACKAGE.parent / "docs/audit.md").read_text(encoding="utf-8").partition("| Kind | When |")[2]
    rows = table.partition("\n\n")[0].splitlines()[2:]
    kinds = {kind for row in rows for kind in re.findall(r"`(\w+)`", row.split("|")[1])}
    assert len(kinds) > 30
    needed = {
        *(f"state {state}" for state in STATES),
        *(f"flag {flag.name.lower()}" for flag in Flag),
        *(f"event {kind}" for kind in (*kinds, *ALARM_EVENTS)),
    }
    assert needed - {key for key, (_, russian) in words().items() if re.search("[а-я]", russian)} == set()


def test_a_term_has_one_russian_word_on_the_pages_and_in_the_reports():
    russian_of = defaultdict(set)
    for english, russian in words().values():
        russian_of[english.lower()].add(russian.lower())
    assert {english: all_ for english, all_ in russian_of.items() if len(all_) > 1} == {}
    printed = defaultdict(set)
    for path in (PACKAGE / "reports").glob("words*.toml"):
        for english, russian in tomli.loads(path.read_text(encoding="utf-8")).values():
            printed[english.lower()].add(russian.lower())
    # Two are no terms, and the reports' singular "correction" is the one for cold water.
    shared = russian_of.keys() & printed.keys() - {"details", "from", "correction"}
    assert len(shared) > 40
    assert {
        one: (russian_of[one], printed[one]) for one in shared if not russian_of[one] & printed[one]
    } == {}


def test_every_phrase_is_still_in_the_servers_words():
    """A text that is reworded would otherwise stay in English, unnoticed."""
    text = (STATIC / "phrases.js").read_text(encoding="utf-8").partition("const SYSTEM")[0]
    source = "\n".join(
        node.value
        for folder in (PACKAGE, PACKAGE.parent / "drivers")
        for path in folder.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    phrases = re.findall(rf"\[\s*{TEXT},", text)
    pieces = {piece.strip() for english in phrases for piece in re.split(r"\{.?\}|[.,:;()]", english)}
    assert {piece for piece in pieces if piece not in source and not re.match(JOINED, piece)} == set()


@pytest.fixture
async def in_russian(client, page):
    await page.goto(client.url)
    script = """async (texts) => {
        const { locale, said } = await import("./static/format.js");
        locale.language = "ru";
        return texts.map(said);
    }"""
    return lambda texts: page.evaluate(script, texts)


async def test_the_servers_texts_come_out_in_russian_with_their_names_and_figures(client, in_russian):
    texts = [
        *(event["message"] for event in await client.json("/api/v1/events")),
        *(account_alarm(kind, "N").message for kind in RULES),
        *(reason_for(code, None) for code in Code if code),
    ]
    for text, russian in zip(texts, await in_russian(texts), strict=True):
        assert re.search("[а-я]{3}", russian), text
        assert not re.search(r"\b(the|is|no|bad|was|of)\b", russian), russian
    assert await in_russian(
        [
            "back to normal. It was: p1.5 is 1.62 MPa gauge, above 1.5 MPa gauge",
            "acknowledged: no answer on link plc (cannot connect to h:502: no answer). This affects a, b",
            "statement 7, for 2025-03, was issued; open items accepted: 2",
            "a text that $1 no {0} phrase fits",
        ]
    ) == [
        "возврат в норму. Было: p1.5: 1,62 МПа изб., выше 1,5 МПа изб.",
        "квитирована: нет ответа на линии plc (не удаётся подключиться к h:502: нет ответа). Затронуты: a, b",
        "выпущен акт № 7 за 2025-03; принято нерешённых вопросов: 2",
        "a text that $1 no {0} phrase fits",
    ]
