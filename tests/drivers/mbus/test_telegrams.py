"""M-Bus replies. Those of real meters are held against what libmbus makes of them."""

import math
import re
from contextlib import suppress
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.mbus import frames
from drivers.mbus.names import parse_name
from drivers.mbus.quantities import QUANTITIES, UNKNOWN
from drivers.mbus.telegrams import UnreadableError, decode
from drivers.reading import Quality
from tests.seeded import cases
from tests.support.peers import shared_file
from tests.support.servers.mbus import long_frame

HEADER = bytes.fromhex("72 78563412 2d2c 08 04 01 00 0000")
ERROR_DIGITS = "libmbus makes a number of the digits B, D and E, which are the meter's error display"
PER_PULSE = "not read: it is the volume of one pulse (VIFE 28), which libmbus gives as a volume"
DURATION = "not read: it is how long a limit was passed (VIFE 50, 58), which libmbus gives as a flow"
DATE_OF = "not read: it is the date of a maximum (VIFE 6F), which libmbus gives as a temperature"
DIFFERENT = {
    "abb_f95": {2: ERROR_DIGITS, 3: ERROR_DIGITS},
    "ELS_Elster-F96-Plus": {4: ERROR_DIGITS, 5: ERROR_DIGITS},
    "EFE_Engelmann-Elster-SensoStar-2": {24: PER_PULSE},
    "EFE_Engelmann-WaterStar": {11: PER_PULSE},
    "engelmann_sensostar2c": {13: PER_PULSE},
    "SEN_Pollustat": {12: DURATION, 13: DURATION},
    "landis+gyr_ultraheat_t230": {
        **dict.fromkeys((19, 20, 21, 22), DATE_OF),
        32: "the year 127 stands for every year, which libmbus gives as 2027",
    },
    "REL-Relay-Padpuls2": {1: "the meter marks its clock as invalid, which libmbus gives as day 0 of 1900"},
    "sen_pollutherm": {
        2: "not read: VIF 7B lacks the byte that names its quantity. libmbus gives no value either"
    },
}
"""By reply and record, where no channel gets libmbus's value, and why."""
LIBMBUS_UNITS = {
    "Wh": ("energy", 3600),
    "kWh": ("energy", 3.6e6),
    "J": ("energy", 1),
    "m^3": ("volume", 1),
    "l": ("volume", 1e-3),
    "reserved but historic": ("volume", 1e-3),
    "W": ("power", 1),
    "m^3/h": ("volume flow", 1 / 3600),
    "°C": ("temperature", 1),
    "K": ("temperature difference", 1),
    "s": ("time", 1),
    "V": ("voltage", 1),
    "A": ("current", 1),
}
FUNCTIONS = {
    "Maximum value": "maximum",
    "Minimum value": "minimum",
    "Value during error state": "during error",
}


def agrees(record, expected):
    value, unit = expected.findtext("Value"), record.measured.unit
    if record.text is not None:
        return record.text == re.sub(r"(\d)T(.*)Z", r"\1 \2", value)
    if math.isnan(record.measured.value) or not value:
        return False
    dimension, factor = LIBMBUS_UNITS.get(expected.findtext("Unit"), (None, unit.factor))
    if dimension != unit.dimension and (dimension or unit.dimension not in ("", "fraction")):
        return False
    # libmbus prints six decimals.
    return record.measured.value * unit.factor / factor == pytest.approx(float(value), rel=1e-12, abs=5e-7)


def check_name(name, expected):
    for word, tag in (("storage", "StorageNumber"), ("tariff", "Tariff"), ("subunit", "Device")):
        if expected.find("Quantity") is not None:
            number = re.search(rf"{word} (\d+)", name)
            assert int(number[1] if number else 0) == int(expected.findtext(tag, "0"))
    assert all((word in name) == (expected.findtext("Function") == text) for text, word in FUNCTIONS.items())
    quantity = expected.findtext("Quantity", "").lower().replace("flow temp", "supply temp")
    assert "temperature" not in quantity or name.startswith(quantity)
    assert parse_name(name) == name


def test_real_replies_decode_as_in_libmbus_or_are_listed_with_the_reason():
    paths, different, count = sorted(shared_file("data/mbus").glob("*.hex")), {}, 0
    for path in paths:
        (frame,) = frames.frames_in(bytes.fromhex(path.read_text()))
        telegram = decode(frame.data)
        xml = ElementTree.fromstring(path.with_suffix(".norm.xml").read_text("utf-8"))
        assert telegram.serial_number[:8] == xml.findtext("*/Id").zfill(8)
        assert (telegram.maker or "@@@") == xml.findtext("*/Manufacturer", "@@@")
        assert telegram.status == int(xml.findtext("*/Status"), 16)
        expected = xml.findall("DataRecord")
        count += len(expected)
        if telegram.makers_data is not None:
            last = expected.pop()
            assert telegram.more == (last.findtext("Function") == "More records follow")
            assert telegram.makers_data == bytes.fromhex(last.findtext("Value"))
        for index, (record, theirs) in enumerate(zip(telegram.records, expected, strict=True)):
            check_name(record.name, theirs)
            if not agrees(record, theirs):
                different.setdefault(path.stem, set()).add(index)
                assert record.measured.unit is UNKNOWN or math.isnan(record.measured.value)
    assert (len(paths), count) == (76, 942)
    assert different == {name: set(reasons) for name, reasons in DIFFERENT.items()}


def only_record(text):
    (record,) = decode(HEADER + bytes.fromhex(text)).records
    return record


@pytest.mark.parametrize(
    ("text", "name", "si"),
    [
        ("04 fb09 07000000", "energy", 7e9),
        ("04 fb0d e8030000", "energy", 4.1868e9),
        ("04 fb00 0a000000", "energy", 3.6e9),
        ("04 9673 e8030000", "volume", 1),
        ("04 937d 02000000", "volume", 2),
        ("0c 933a 00200000", "volume unconverted", 2),
        ("c4 51 933c d0070000", "volume backward tariff 1 subunit 1 storage 3", 2),
        ("0a 5a 25f0", "supply temperature", 270.65),
        ("02 fb5b d400", "supply temperature", 373.15),
        ("05 6b 00002040", "pressure", 2.5e5),
        ("02 53 100e", "mass flow", 1),
    ],
)
def test_codings_and_units_that_the_real_replies_lack(text, name, si):
    record = only_record(text)
    value, unit, _, doubts = record.measured
    assert (record.name, value * unit.factor + unit.offset, doubts) == (name, pytest.approx(si), ())


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("0c 13 0000a000", "00A00000 in place of a number"),
        ("34 13 01000000", "state of error"),
        ("04 9316 01000000", "overflow"),
        ("02 5a 0080", "invalid"),
        ("00 13", "no value"),
    ],
)
def test_a_record_that_holds_no_measurement_is_bad(text, reason):
    (doubt,) = only_record(text).measured.doubts
    assert doubt.quality is Quality.BAD and reason in doubt.reason


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (HEADER[:-1] + b"\x05" + bytes(16), "encrypts"),
        (HEADER + b"\x04\x13\x01", "middle of a record"),
        (b"\x70\x08", "application error 8"),
        (b"\x76" + HEADER[1:], "CI 76"),
    ],
)
def test_a_form_that_is_not_read_is_named(data, reason):
    with pytest.raises(UnreadableError, match=reason):
        decode(data)


def test_names_may_be_written_in_any_case_and_order():
    assert parse_name(" Volume_Flow  storage 02 tariff 0 maximum # 2") == "volume flow maximum storage 2 #2"
    assert parse_name("volume tariff") is parse_name("volumes") is None


def test_requests_are_those_of_the_standard():
    assert frames.ask(17, 1).hex(" ") == "10 5b 11 6c 16"
    assert (frames.reset(17).hex(" "), frames.ask(17, 0).hex(" ")) == ("10 40 11 51 16", "10 7b 11 8c 16")
    assert frames.select("12345678").hex(" ") == "68 0b 0b 68 53 fd 52 78 56 34 12 ff ff ff ff b2 16"


def test_no_single_damaged_byte_passes():
    frame = long_frame(b"\x08\x01" + HEADER + bytes.fromhex("0413 01020304"))
    assert frames.frames_in(frame)
    for place in range(len(frame)):
        for damage in range(1, 256):
            assert not frames.frames_in(frame[:place] + bytes([frame[place] ^ damage]) + frame[place + 1 :])


@given(
    st.lists(st.binary(max_size=20) | st.binary(max_size=9).map(long_frame) | st.just(b"\x68\x05\x05\x68"))
)
def test_any_bytes_give_only_frames_that_are_among_them(pieces):
    heard = b"".join(pieces)
    assert all(frame.data in heard for frame in frames.frames_in(heard))


RECORDS = st.tuples(
    st.sampled_from([b"\x04", b"\x05", b"\x0c", b"\x0d", b"\x02", b"\x86\x41"]),
    st.sampled_from([bytes([code | 0x80]) for code in (*QUANTITIES, 0x7B, 0x7C, 0x7D, 0x7F) if code < 0x80]),
    st.binary(min_size=5, max_size=8),
).map(b"".join)


@settings(max_examples=cases(1000))
@given(
    st.sampled_from([HEADER, b"\x72", b"\x73", b""]), st.lists(RECORDS | st.binary(max_size=16), max_size=3)
)
def test_any_data_give_records_that_a_channel_can_name_or_a_clear_refusal(header, pieces):
    with suppress(UnreadableError):
        for record in decode(header + b"".join(pieces)).records:
            assert parse_name(record.name) == record.name
            assert (record.text or "").isprintable()
