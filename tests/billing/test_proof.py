import json
import random
import shutil
from pathlib import Path
from zipfile import ZipFile

import pytest
from pytest import approx

from daq.billing.drafting import read_month
from daq.billing.proof.checking import verify_proof
from daq.billing.proof.envelope import is_proof, signed_zip
from daq.billing.statements import signed_text
from daq.errors import CheckError
from daq.ledger.folder import write_ledger
from daq.ledger.keys import SigningKey, save_public_keys
from daq.ledger.reader import read_ledger
from tests.billing.works import LAST_WEEK, Works, plant_text, tonnes
from tests.support.commands import run, run_json
from tests.support.cycles import moment

TERMS = 'estimate = "mean"\nprices = [{ from = 2025-01-01, price = "31.50", per = "t" }]'
LINKED = '[links.laundry_plc]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = 5999'


def proof_of(works, month, name="proof.zip"):
    run("statement", works.path, "bakery", "--month", month, "--proof", path := works.path.with_name(name))
    return path


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    """April's statement has estimates, a rewired counter, and corrections and an adjustment of both months."""
    text = plant_text('["steam", "feed", "mixed"]', TERMS, LINKED)
    text = text.replace('c = { unit = "t",', 'c = { link = "laundry_plc", address = 0, unit = "t",')
    works = Works(tmp_path_factory.mktemp("works"), text, LAST_WEEK)
    works.hours(100).hours(5, c=None).hours(64).book().issue()
    works.hours(3, m=None).hours(50).maintain("steam", "wash").hours(2).maintain().stop(4).hours(90)
    works.reload(text.replace("address = 0", "address = 8")).hours(600).book()
    why = "as Snow White Ltd and the LAUNDRY found for wash"
    works.correct('unit = "t/h" }', 'unit = "t/h", scale = 1.1 }', "2025-03-30", "2025-04-02", why)
    works.correct(
        'address = 8, unit = "t"', 'address = 8, scale = 1.01, unit = "t"', "2025-04-10", "2025-04-12"
    )
    works.adjust("steam", "2025-03-27", "2 t", reason=why)
    works.adjust("wash", "2025-04-09", "271.828 t")
    works.issue("2025-04")
    proof_of(works, "2025-04")
    return works


def test_the_billable_figure_is_recomputed_from_the_file_alone(works, tmp_path):
    path = shutil.copy(works.path.with_name("proof.zip"), tmp_path / "from-the-plant")
    key = shutil.copy(works.path.with_name("data") / "signing.pub", tmp_path)
    verdict = run_json("audit", "verify", path, "--public-key", key)
    assert verdict["statement"] == works.statement("2025-04")
    assert tonnes(verdict["statement"])[4] == approx(2 + 48)
    assert verdict["recomputed_hours"] >= 3 * (168 + 720)
    assert (verdict["hours_without_readings"], verdict["superseded"]) == (0, [])
    assert "The proof verifies: statement 2, Bakery, building 4, 2025-04." in run("audit", "verify", path)


def test_a_proof_made_after_later_corrections_is_of_the_statement_as_it_was_issued(works):
    verdict = verify_proof(proof_of(works, "2025-03", "march.zip"))
    assert (verdict.problem, tonnes(verdict.statement)[-1]) == (None, approx(1680))


def text_of(proof):
    with ZipFile(proof) as archive:
        return b"".join(name.encode() + archive.read(name) for name in archive.namelist()).decode().lower()


def test_it_holds_no_other_customers_name_or_reading(works):
    text = text_of(works.path.with_name("proof.zip"))
    assert all(word in text for word in ("bakery", "raw:m", "the scale was wrong", "as … and the … found"))
    theirs = ("laundry", "snow white", "wash", "3.14159", "3141.59", "271828", "5999", '"back"', '"spare"')
    assert [word for word in theirs if word in text] == []


ALARMS = """
[alarms]
overdraw = { watch = "wash_flow", high = "2.71828 t/h" }
leak = { compare = ["steam", "wash"], tolerance = "3 %" }
peak = { watch = "steam.mass_flow_kg_h", high = "11 t/h" }
"""


def test_alarms_that_were_raised_acknowledged_and_shelved_stay_out_of_it(tmp_path):
    """Some stand when the month begins, so they are in the state that its readings start from."""
    text = plant_text(more=ALARMS).replace('{ unit = "t/h" }', '{ unit = "t/h", frozen_after = "2 h" }')
    works = Works(tmp_path, text, "2025-02-28T00:00Z").hours(20).book()
    run("ack", works.path, "leak", "--user", "night porter")
    run("shelve", works.path, "overdraw", "--for", "8 h", "--reason", "new dryer")
    works.hours(100).hours(4, m=12).hours(3, wash_flow=None).book()
    with write_ledger(tmp_path / "data", 0) as writer, writer.transaction():
        now = writer.state.time
        writer.alarms.acknowledge("peak", now, "night porter", "as the laundry asked")
        writer.alarms.shelve("channel.wash_flow", 7200, now, "night porter", "new dryer")
    works.hours(650).book().correct("m = { unit", "m = { scale = 2, unit", "2025-03-02", "2025-03-03")
    issued = works.issue()
    with read_ledger(tmp_path / "data") as reader:
        logged = {one.event.kind for one in reader.events(*issued["span"])}
    assert logged >= {"alarm_on", "alarm_off", "alarm_ack", "alarm_shelved", "alarm_unshelved"}
    verdict = verify_proof(proof := proof_of(works, "2025-03"))
    assert (verdict.problem, verdict.recomputed_hours) == (None, 744)
    assert tonnes(verdict.statement)[-1] == approx(7440 + 4 * 2 + 48 * 10)
    theirs = ("laundry", "wash", "overdraw", "leak", "porter", "dryer", "3.14159", "2.71828", "alarm_")
    assert [word for word in theirs if word in text_of(proof)] == []
    assert run_json("audit", "verify", works.path)["ok"]


def test_a_proof_that_version_0_2_made_verifies_with_the_mean_that_it_took():
    """The counter was dead for 10 of the 20 hours before an hour of maintenance. That mean took them in."""
    verdict = verify_proof(Path(__file__).with_name("proof-of-0.2.zip"))
    assert (verdict.problem, tonnes(verdict.statement)[2]) == (None, approx(3.5))


def test_a_month_keeps_the_method_that_it_was_issued_under(tmp_path, monkeypatch):
    works = Works(tmp_path, plant_text('["feed"]', TERMS), "2025-03-31T00:00Z")
    works.hours(10).hours(10, c=0).maintain("feed").hours(1, c=0).maintain().hours(5, c=0).book()
    assert tonnes(works.statement())[2] == approx(7)
    with monkeypatch.context() as patch:
        patch.setattr("daq.cli.statement.read_month", lambda *given: read_month(*given)._replace(method=1))
        assert tonnes(works.issue())[2] == approx(3.5)
    assert works.statement("2025-04")["carried"] == []
    assert verify_proof(proof_of(works, "2025-03")).problem is None


def test_changing_any_byte_fails(tmp_path):
    works = Works(tmp_path, plant_text(), "2025-03-31T20:00Z").hours(5).book()
    works.issue()
    content, changed, generator = (
        proof_of(works, "2025-03").read_bytes(),
        tmp_path / "changed",
        random.Random(1),
    )
    changed.write_bytes(content)
    assert verify_proof(changed).problem is None
    with changed.open("r+b", buffering=0) as file:
        for place, byte in enumerate(content):
            for new in (byte ^ generator.choice([1, 0x20, 0x80, 0xFF]), byte):
                file.seek(place)
                file.write(bytes([new]))
                assert new == byte or (is_proof(changed) and verify_proof(changed).problem), place
    for other in (content + b"\n", b"\n" + content, content[:-1], content[:100], b""):
        (tmp_path / "p.zip").write_bytes(other)
        with pytest.raises(CheckError, match="NOT verify"):
            run("audit", "verify", tmp_path / "p.zip")


def test_another_key_is_not_taken_for_the_plants(works, tmp_path):
    save_public_keys(tmp_path, [SigningKey().public])
    with pytest.raises(CheckError, match="not the one expected"):
        run("audit", "verify", works.path.with_name("proof.zip"), "--public-key", tmp_path / "signing.pub")


def raise_the_figure(content, key):
    statement = json.loads(content)
    statement["lines"][0]["billable_mass_kg"] += 1
    return json.dumps(statement | {"signature": key.sign(signed_text(statement)).hex()})


def drop_an_hour(content, _):
    evidence = json.loads(content)
    del evidence["hours"][400]
    return json.dumps(evidence)


@pytest.mark.parametrize(
    ("name", "forge", "problem"),
    [
        ("statement.json", raise_the_figure, "steam, billable_mass_kg: the statement has"),
        ("statement.json", lambda text, _: text.replace("31.50", "41.50"), "not as it was issued"),
        (
            "2025-04/readings-2.csv",
            lambda text, _: text.replace(",10.0,", ",10.1,", 1),
            "but the readings give",
        ),
        ("2025-04/parameters.json", lambda text, _: text.replace("1.01", "1.02"), "but the readings give"),
        ("2025-04/hours.json", drop_an_hour, "a record that the proof lacks"),
        ("2025-03/hours.json", lambda text, _: text.replace("2000.0", "1000.0"), "mass_kg"),
        ("2025-04/start.json", lambda *_: "{}", "cannot read"),
    ],
)
def test_even_the_holder_of_the_key_cannot_bill_what_the_readings_do_not_give(
    works, tmp_path, name, forge, problem
):
    key = SigningKey.load(works.path.with_name("data"))
    with ZipFile(works.path.with_name("proof.zip")) as true, signed_zip(tmp_path / "p.zip", key) as forged:
        for one in true.namelist():
            forged.writestr(one, forge(true.read(one).decode(), key) if one == name else true.read(one))
    assert problem in verify_proof(tmp_path / "p.zip").problem


@pytest.mark.parametrize("days", [4, 12])
def test_hours_whose_readings_were_pruned_are_said_to_rest_on_the_records(tmp_path, days):
    works = Works(tmp_path, plant_text('["feed"]'), LAST_WEEK)
    for _ in range(14):
        works.hours(24)
    works.book().issue()
    with write_ledger(tmp_path / "data", 0) as writer:
        for _ in range(25):
            with writer.transaction():
                writer.prune(moment("2025-04-08T00:00Z"), (14 - days) * 86400 * 10**6, False)
    verdict = verify_proof(path := proof_of(works, "2025-03"))
    assert (verdict.problem, verdict.recomputed_hours + verdict.hours_without_readings >= 168) == (None, True)
    assert verdict.hours_without_readings >= min(days - 1, 7) * 24
    assert "NOT recomputed" in run("audit", "verify", path)
