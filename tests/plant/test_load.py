import copy
import json
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.errors import InputError
from daq.metering.cycle import Cycle
from daq.plant.document import MAX_BYTES
from daq.plant.load import load_plant, plant_from_document
from daq.plant.warnings import plant_warnings
from tests.plant.points import inline
from tests.seeded import cases
from tests.support.cycles import STEAM, plant_of
from tests.support.peers import ROOT

EVERYTHING = (ROOT / "tests/support/plants/everything.toml").read_text()


def problems(text):
    with pytest.raises(InputError) as refusal:
        plant_of(text)
    return dict(line.split(": ", 2)[1:] for line in str(refusal.value).splitlines())


def test_all_errors_come_at_once_each_with_its_key_and_remedy():
    text = STEAM.replace('pressure = "p"', 'pressure = "pp"').replace('"kPa"', '"degC"')
    text = (
        text.replace("taps =", "tapps =").replace('"200 mm"', "200").replace('"MPa"', '"MPa"\ngauge = true')
    )
    found = problems(f'{text}\n[plant]\ntimezone = "Europe/Moskow"\n[balances.b]\nsupply = ["stean"]\n[webb]')
    assert found == {
        "webb": 'unknown key. Did you mean "web"?',
        "plant.timezone": 'unknown time zone "Europe/Moskow". Did you mean "Europe/Moscow"?',
        "plant.barometric": 'missing, and channel "p" is gauge. Give a channel, or "101.3 kPa"',
        "meters.steam.pressure": 'there is no channel "pp". Did you mean "p"?',
        "meters.steam.dp": 'this needs a pressure, but channels.dp.unit is "degC", a temperature. '
        "Correct that unit, or name another channel",
        "meters.steam.orifice.pipe_diameter": '200 has no unit. Write it in quotes with its unit, such as "200 mm"',
        "meters.steam.orifice.tapps": 'unknown key. Did you mean "taps"?',
        "meters.steam.orifice.taps": 'missing. Give "corner", "flange" or "d-d2"',
        "balances.b.supply": 'there is no meter "stean". Did you mean "steam"?',
    }


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ('cycle = "1 s"', 'cycle = "0.05 s"', "plant.cycle"),
        ('max_gap = "30 min"', 'max_gap = "0.5 s"', "plant.max_gap"),
        ("contract_hour = 10", "contract_hour = 24", "plant.contract_hour"),
        ('barometric = "baro"', 'barometric = "steam_p"', "plant.barometric"),
        ('barometric = "baro"', 'barometric = "101.3 Pa"', "plant.barometric"),
        ('bore_diameter = "100 mm"', 'bore_diameter = "300 mm"', "meters.steam.orifice.bore_diameter"),
        ('pipe_material = "20"', 'pipe_material = "21"', "meters.steam.orifice.pipe_material"),
        ('pipe_material = "20"', 'pipe_material = "11.2 1/K"', "meters.steam.orifice.pipe_material"),
        ('pipe_material = "20"', "", "meters.steam.orifice.pipe_material"),
        ('standard = "gost8586"', "", "meters.steam.orifice.roughness"),
        ('cutoff = "20 Pa"', 'cutoff = "1 t/h"', "meters.steam.cutoff"),
        ('dp = "steam_dp"', 'dp = "steam_p"', "meters.steam.dp"),
        ('dp = "steam_dp"', 'dp = "steam_dp"\nmass_flow = "1 t/h"', "meters.steam.mass_flow"),
        ('fallback = "0.9 MPa"', 'fallback = "200 degC"', "channels.steam_p.fallback"),
        ('accuracy = "0.25 % of span"', 'accuracy = "0.25 %"', "channels.steam_p.accuracy"),
        ("span = [0, 2.5]", "span = [2.5, 0]", "channels.steam_p.span"),
        ("dryness = 0.95", "dryness = 95", "meters.wet.dryness"),
        ('95.0, ethane = "ethane"', "0.95, ethane = 0.03", "meters.fuel.composition"),
        ("methane = 95.0", "methan = 95.0", "meters.fuel.composition.methan"),
        ('properties = "gerg2008"', "", "meters.fuel.properties"),
        ('nitrogen = "1 %"', "", "meters.town_gas.nitrogen"),
        ('medium = "air"', 'medium = "air"\ndryness = 0.9', "meters.air.dryness"),
        ('supply = ["steam", "wet"]', 'supply = ["steam", "air"]', "balances.main.supply"),
        ('return = ["condensate"]', 'return = ["steam"]', "balances.main.return"),
        ('nitrogen = "1 %"', 'nitrogen = "1 %"\ncalorific = "gross"', "balances.gas.supply"),
        ('nitrogen = "1 %"', 'nitrogen = "1 %"\nstandard_temperature = "0 degC"', "balances.gas.supply"),
        ("[balances.main]", "[balances.steam]", "balances.steam"),
        ('coefficient = "662e-6 1/K"', "", "psychrometers.hall.coefficient"),
        ('name = "Works 1"', 'name = "Works\\n1"', "plant.name"),
    ],
)
def test_a_slip_that_would_give_a_wrong_number_is_refused_under_its_key(old, new, key):
    assert old in EVERYTHING
    assert key in problems(EVERYTHING.replace(old, new, 1))


def test_a_channel_may_be_named_like_a_number():
    plant = plant_of(STEAM.replace("channels.p]", 'channels."1 MPa"]').replace('= "p"', '= "1 MPa"'))
    assert plant.meters["steam"].pressure == "1 MPa"


def test_a_plate_outside_the_standard_is_a_warning():
    warnings = list(plant_warnings(plant_of(STEAM.replace('"100 mm"', '"170 mm"'))))
    assert [key for key, _ in warnings] == ["meters.steam.orifice"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "plant.toml").write_text(EVERYTHING, encoding=encoding, newline="\r\n")
    assert load_plant(tmp_path / "plant.toml").document == plant_of(EVERYTHING).document


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ('[plant]\nname = "Котельная"'.encode("cp1251"), "line 2 is not UTF-8"),
        ("[plant]\nname = “x”".encode(), "straight quotes"),
        (b"[plant]\ncycle = 1 s", "go in quotes"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"a" + b".a" * 1_000_000 + b" = 1", "nested too deeply"),
        (b"a = " + b"1" * 10_000, "not valid TOML"),
        (b"#" * (MAX_BYTES + 1), "16 MiB at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, advice):
    (tmp_path / "plant.toml").write_bytes(content)
    with pytest.raises(InputError, match=advice):
        load_plant(tmp_path / "plant.toml")


def paths(table, prefix=()):
    for key, value in table.items():
        yield (*prefix, key)
        if isinstance(value, dict):
            yield from paths(value, (*prefix, key))


DOCUMENT = tomllib.loads(EVERYTHING)
SCALARS = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5), st.dates())
WORDS = st.sampled_from(["0 s", "-1 MPa", "1e308 mm", "steam_p", "steam", "5 %", "1 kg", "0 Pa", "0 %"])


@settings(max_examples=cases(600))
@given(
    st.sampled_from(list(paths(DOCUMENT))),
    st.one_of(
        st.none(), SCALARS, WORDS, st.lists(SCALARS | WORDS, max_size=2), st.dictionaries(WORDS, SCALARS)
    ),
)
def test_any_value_under_any_key_gives_a_plant_or_a_message(path, value):
    table = document = copy.deepcopy(DOCUMENT)
    for key in path[:-1]:
        table = table[key]
    table.update({path[-1]: value}) if value is not None else table.pop(path[-1])
    with suppress(InputError):
        plant = plant_from_document(document, "")
        assert Cycle(plant).layout.accounts == Cycle(plant_from_document(plant.document, "")).layout.accounts


def described(value):
    """Give every table, at any depth, a description."""
    if isinstance(value, dict):
        return {**{key: described(inner) for key, inner in value.items()}, "description": "FT-101 <b>"}
    return list(map(described, value)) if isinstance(value, list) else value


@pytest.mark.parametrize(
    "path",
    [ROOT / "tests/support/plants/everything.toml", *sorted(ROOT.glob("config/*.toml"))],
    ids=lambda p: p.stem,
)
def test_a_description_in_every_table_changes_no_link_output_or_counter(path, tmp_path):
    document = described(json.loads(json.dumps(tomllib.loads(path.read_text()), default=str)))
    (tmp_path / "plant.toml").write_text("".join(f'"{k}" = {inline(v)}\n' for k, v in document.items()))
    plain, plant = load_plant(path), load_plant(tmp_path / "plant.toml")
    for loaded in (plant, plant_from_document(plant.document, plant.digest)):
        for part in vars(plain).keys() - {"document", "digest", "folder"}:
            assert getattr(loaded, part) == getattr(plain, part)
    assert {table["description"] for table in plant.document["channels"].values()} == {"FT-101 <b>"}
    assert "description" not in plant.document.get("display", {})
    before, after = Cycle(plain), Cycle(plant)
    assert after.layout.accounts == before.layout.accounts
    assert [m.counter_sources for m in after.meters] == [m.counter_sources for m in before.meters]


def test_a_description_is_text_and_a_channel_may_still_have_that_name():
    assert problems("[plant]\ndescription = 101\n[web]\ndescripton = 'x'") == {
        "plant.description": "this must be text in quotes",
        "web.descripton": 'unknown key. Did you mean "description"?',
    }
    assert list(plant_of('[channels.description]\nunit = "kPa"').channels) == ["description"]


def test_like_tables_hold_their_texts_and_keys_once_and_a_changed_copy_leaves_the_others_alone():
    tables = "".join(f'[channels.{name}]\nunit = "kPa"\naccuracy = "0.5 % of reading"\n' for name in "ab")
    plant = plant_of(tables)
    (a, b), (written_a, written_b) = plant.channels.values(), plant.document["channels"].values()
    assert written_a["accuracy"] is written_b["accuracy"]
    assert a.accuracy is b.accuracy
    assert a.model_fields_set is b.model_fields_set
    assert "unit_id" in a.model_copy(update={"unit_id": 7}).model_fields_set
    assert b.model_fields_set == {"unit", "accuracy"}


def test_a_meter_reads_the_barometer_when_its_pressure_is_gauge_even_as_a_constant():
    plant = plant_of(
        '[plant]\nbarometric = "b"\n[channels]\nb.unit = "hPa"\nt.unit = "degC"\n'
        + "".join(
            f'[meters.{name}]\nmedium = "steam"\nmass_flow = "1 t/h"\ntemperature = "t"\npressure = "9 {name}"\n'
            for name in ("barg", "bara")
        )
    )
    assert plant.channels_of("barg") == {"temperature": "t", "barometric": "b"}
    assert plant.channels_of("bara") == {"temperature": "t"}
