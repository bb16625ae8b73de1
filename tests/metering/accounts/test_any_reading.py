"""Whatever the channels read, every element and medium gives totals that are finite and never go back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.metering.vocabulary import TOTALS
from daq.plant.accounts.elements import ELEMENTS
from daq.plant.accounts.media import MEDIA
from tests.plant.points import RIGID_PIPE, channels, meter
from tests.seeded import cases
from tests.support.cycles import Rig

SPANS = {
    "p": (0.1, 2),
    "t": (5, 300),
    "t2": (5, 90),
    "x": (0, 1),
    "dp": (-5, 40),
    "q": (-5, 90),
    "f": (0, 900),
}
COUNTERS = {"n": "pulses", "e": "kWh"}
UNITS = {"p": "MPa", "t": "degC", "t2": "degC", "x": "1", "dp": "kPa", "q": "m3/h", "f": "Hz", **COUNTERS}
STATE = {"pressure": "p", "temperature": "t"}
LOOP = {**STATE, "return_temperature": "t2", "flow_sensor": "supply"}
GAS = {"medium": "natural-gas", **STATE}
ANALYSED = {**GAS, "composition": {"methane": 90, "neopentane": 1, "carbon_dioxide": 9}}
TABLE = [["0 degC", "1050 kg/m3", "3.6 kJ/(kg·K)"], ["90 degC", "1000 kg/m3", "3.9 kJ/(kg·K)"]]
LINES = {
    "steam": {"medium": "steam", **STATE, "pressure_column": "2 m"},
    "mi2451": {"medium": "steam", "properties": "mi2451", **STATE},
    "wet": {"medium": "saturated-steam", "pressure": "p", "dryness": "x"},
    "water": {"medium": "water", **STATE},
    "loop": {
        "medium": "water",
        **LOOP,
        "energy_counter": "e",
        "uncertainty": {"flow_class": 2, "nominal_flow": "9 m3/h"},
    },
    "ethylene": {"medium": "ethylene-glycol", **LOOP, "concentration": "30 %"},
    "propylene": {"medium": "propylene-glycol", **LOOP, "fluid_table": TABLE, "viscosity": "2 cP"},
    "gerg91": {
        **GAS,
        "properties": "gerg91",
        "standard_density": "0.7 kg/m3",
        "nitrogen": "1 %",
        "carbon_dioxide": "x",
    },
    "detail": {**ANALYSED, "properties": "aga8-detail", "standard_density_by": "iso6976"},
    "moist": {**ANALYSED, "properties": "gerg2008", "relative_humidity": "x"},
    "air": {"medium": "air", **STATE, "dew_point": "t2", "dew_point_pressure": "line"},
    **{name: {"medium": name, **STATE} for name, medium in MEDIA.items() if medium.default == "gerg2008"},
}
PLATE = {"pipe_diameter": "0.2 m", "bore_diameter": "0.1 m", "pipe_material": "A106", "plate_material": "316"}
SIZES = {
    "cone": {"cone_diameter": "160 mm"},
    "wedge": {"gap": "80 mm"},
    "pitot": {"flow_coefficient": 0.6, "probe_width": "20 mm"},
}
DESIGN = {
    "flow": "9 t/h",
    "dp": "25 kPa",
    "pressure": "1 MPa",
    "temperature": "250 degC",
    "density": "5 kg/m3",
}
SHEET = {
    "kind": "data-sheet",
    "shape": "nozzle",
    "beta": 0.5,
    **{f"design_{key}": v for key, v in DESIGN.items()},
}
CALIBRATION = {"calibration": [[1e4, 0.62], [1e6, 0.6]], "calibration_reynolds": "throat"}
FLOWS = {
    **{
        kind: {
            "dp": "dp",
            "element": {"kind": kind, **RIGID_PIPE, **SIZES.get(kind, {"bore_diameter": "0.1 m"})},
        }
        for model in ELEMENTS
        for kind in model.kinds()
    },
    "data-sheet": {"dp": "dp", "element": SHEET},
    "aga3-1992": {"dp": "dp", "orifice": {"standard": "aga3-1992", **PLATE}, "pressure_tap": "downstream"},
    "aga3-2012": {"dp": "dp", "orifice": {"standard": "aga3-2012", **PLATE}},
    "calibrated": {"dp": "dp", "orifice": {"taps": "corner", **PLATE, **CALIBRATION}},
    "volume": {"volume_flow": "q"},
    "frequency": {
        "frequency": "f",
        "k_factor": [["9 Hz", "9 1/l"], ["500 Hz", "8 1/l"]],
        "body_material": "316",
    },
    "pulses": {"pulses": "n", "k_factor": "5 1/l", "meter_factor": [["9 Hz", 1.01], ["500 Hz", 0.99]]},
}
CHANNELS = channels(**{name: {"unit": unit, "accuracy": "1 % of reading"} for name, unit in UNITS.items()})
ODD = [
    np.nan,
    np.inf,
    -np.inf,
    0.0,
    -0.0,
    -1.0,
    5e-324,
    1e-300,
    1e300,
    1e308,
    -1e308,
    -273.15,
    22.064,
    373.946,
]


def rig_of(line):
    return Rig(CHANNELS + "".join(meter(name, **LINES[line], **flow) for name, flow in FLOWS.items()))


def assert_sound(rig):
    totals = rig.step.results.totals
    assert np.isfinite(totals).all()
    rising = ["energy" not in key for key in TOTALS]  # water's enthalpy is negative at 0 degC
    assert (np.diff(totals[rising], axis=1, prepend=0) >= 0).all()


def test_no_medium_is_left_out():
    assert {line["medium"] for line in LINES.values()} == set(MEDIA)


@pytest.mark.parametrize("line", LINES)
def test_usual_and_odd_readings_and_arbitrary_bit_patterns(line):
    random, size = np.random.default_rng(16), 400
    usual = {name: random.uniform(*span, size) for name, span in SPANS.items()}
    usual |= {name: np.cumsum(random.integers(0, 9, size)) for name in COUNTERS}
    usual["x"] *= 0.1 if line == "gerg91" else 1
    choices = (
        random.choice(ODD, size),
        np.frombuffer(random.bytes(8 * size)),
        10 ** random.uniform(-300, 300, size),
    )
    readings = {
        name: list(
            np.choose(
                random.choice(4, size, p=[0.85, 0.05, 0.05, 0.05]),
                [values, *map(random.permutation, choices)],
            )
        )
        for name, values in usual.items()
    }
    rig = rig_of(line).run(**readings)
    assert_sound(rig)
    assert all(rig[name]["mass_kg"] + rig[name]["substituted_mass_kg"] > 0 for name in FLOWS)


@pytest.mark.parametrize("line", LINES)
def test_any_floats(line):
    rig = rig_of(line)

    @settings(max_examples=cases(4))
    @given(
        st.fixed_dictionaries(
            {
                name: st.lists(st.floats() | st.floats(*SPANS.get(name, (0, 99))), min_size=8, max_size=8)
                for name in UNITS
            }
        )
    )
    def check(readings):
        assert_sound(rig.run(**readings))

    check()
