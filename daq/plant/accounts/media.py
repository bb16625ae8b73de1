"""The media that a meter can measure, and the methods for their properties.

To add a medium or a method, write its physics and register it in `MEDIA`.
"""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from daq.physics import moist_gas
from daq.physics.air import dry_air
from daq.physics.arrays import Floats
from daq.physics.fluid import Fluid
from daq.physics.gas import aga8, natural_gas
from daq.physics.water import glycol, heat_loop, mi2451
from daq.physics.water import properties as water

Inputs = Mapping[str, Floats]
COMPONENT = "composition."
"""A component of a gas is the input "composition.methane", and so on."""
MOISTURE = ("relative_humidity", "dew_point", "dew_point_pressure")


class Conditions(NamedTuple):
    """All of a meter's table that its method needs and that is no input."""

    pressure: float
    """The standard pressure."""
    temperature: float
    """The standard temperature."""
    combustion: float
    """The temperature at which a calorific value is stated."""
    standard_density_by: str = "properties"
    saturation_margin: float = water.SATURATION_MARGIN
    flow_sensor: heat_loop.Side = "return"
    concentration: float = 0.0
    fluid_table: tuple[glycol.Row, ...] = ()

    @property
    def standard(self) -> tuple[float, float]:
        return self.pressure, self.temperature

    @property
    def basis(self) -> tuple[float, float, float]:
        """What standard volumes and heats of combustion must share to be added up."""
        return self.pressure, self.temperature, self.combustion


@dataclass(frozen=True)
class Method:
    """One way to a medium's properties, with the default 95 % uncertainties of its density and specific energy."""

    fluid: Callable[[Inputs, Conditions], Fluid]
    density_uncertainty: float
    needs: tuple[str, ...] = ("pressure", "temperature")
    allows: tuple[str, ...] = ()
    one_of: tuple[str, ...] = ()
    energy_uncertainty: Callable[[Conditions], float] = lambda _: 0.003
    library: Callable[[], object] = lambda: None
    """Loads an optional library that the method needs. It raises InputError if that is not installed."""

    @property
    def closed_loop(self) -> bool:
        return "return_temperature" in self.needs


@dataclass(frozen=True)
class Medium:
    """Media of one `family` can share a balance. `default` names the method that needs no naming."""

    family: str
    methods: Mapping[str, Method]
    default: str | None
    liquid: bool = False
    has_energy: bool = True
    has_standard_volume: bool = False
    implied: tuple[str, str] | None = None
    """A key, and the method that takes the default's place when a meter has that key."""

    @property
    def quantities(self) -> tuple[bool, bool, bool, bool]:
        """Whether each of its meters has a mass, an energy, a standard volume and a cooling."""
        loops_only = all(method.closed_loop for method in self.methods.values())
        return True, self.has_energy, self.has_standard_volume, loops_only

    def method_name(self, written: object, keys: Container[str]) -> str:
        """Return the method of a meter that has these keys, and `written` as its `properties`."""
        if self.implied and self.implied[0] in keys and written in (None, self.default):
            return self.implied[1]
        return str(written or self.default or "")


def _steam(properties: Callable[[Floats, Floats, float], Fluid], uncertainty: float) -> Method:
    def fluid(x: Inputs, conditions: Conditions) -> Fluid:
        return properties(x["pressure"], x["temperature"], conditions.saturation_margin)

    return Method(fluid, uncertainty, allows=("saturation_margin", *_COLUMNS))


def _saturated(properties: Callable[..., Fluid], uncertainty: float) -> Method:
    def fluid(x: Inputs, _: Conditions) -> Fluid:
        return properties(x["dryness"], pressure=x.get("pressure"), temperature=x.get("temperature"))

    return Method(fluid, uncertainty, (), ("dryness", *_COLUMNS), one_of=("pressure", "temperature"))


def _loop(
    liquid: Callable[[Conditions], Callable[[Floats, Floats], Fluid]],
    uncertainty: float,
    *needs: str,
) -> Method:
    def fluid(x: Inputs, conditions: Conditions) -> Fluid:
        temperatures = x["temperature"], x["return_temperature"]
        return heat_loop.closed_loop(
            liquid(conditions), *temperatures, conditions.flow_sensor, x.get("pressure")
        )

    needs = ("temperature", "return_temperature", "flow_sensor", *needs)
    return Method(fluid, uncertainty, needs, _LOOP)


def _glycol(kind: glycol.Glycol) -> Medium:
    fitted = _loop(
        lambda c: partial(glycol.glycol, glycol.melinder(kind, c.concentration)), 0.012, "concentration"
    )
    tabulated = _loop(lambda c: partial(glycol.glycol, glycol.tabulated(c.fluid_table)), 0.012, "fluid_table")
    methods = {
        "melinder": replace(fitted, energy_uncertainty=lambda c: glycol.uncertainty(kind, c.concentration)),
        "table": replace(
            tabulated, allows=(*_LOOP, "concentration"), energy_uncertainty=lambda _: glycol.UNCERTAINTY
        ),
    }
    return Medium("glycol", methods, "melinder", liquid=True, implied=("fluid_table", "table"))


def _gas(
    dry: Callable[[Inputs, Conditions], Fluid], uncertainty: float, needs: tuple[str, ...], *allows: str
) -> Method:
    """Any gas has standard conditions, and may be moist."""

    def fluid(x: Inputs, conditions: Conditions) -> Fluid:
        gas = dry(x, conditions)
        if conditions.standard_density_by == "iso6976":
            gas = natural_gas.on_iso6976_volume(gas)
        if "dew_point" in x:
            return moist_gas.by_dew_point(gas, x["dew_point"], x.get("dew_point_pressure", gas.pressure))
        return moist_gas.by_humidity(gas, x["relative_humidity"]) if "relative_humidity" in x else gas

    allows = ("standard_pressure", "standard_temperature", *MOISTURE, *allows)
    return Method(fluid, uncertainty, ("pressure", "temperature", *needs), allows)


def _analysed(properties: Callable[..., Fluid]) -> Method:
    def fluid(x: Inputs, conditions: Conditions) -> Fluid:
        composition = {key.removeprefix(COMPONENT): x[key] for key in x if key.startswith(COMPONENT)}
        return properties(x["pressure"], x["temperature"], composition, *conditions.basis)

    return replace(_gas(fluid, 0.001, ("composition",), *_FUEL, "standard_density_by"), library=aga8.library)


def _technical(name: str, fuel: bool = False) -> Medium:
    def fluid(x: Inputs, conditions: Conditions) -> Fluid:
        return natural_gas.technical_gas(
            name.replace("-", "_"), x["pressure"], x["temperature"], *conditions.basis
        )

    method = replace(_gas(fluid, 0.001, (), *(_FUEL if fuel else ())), library=aga8.library)
    return Medium(name, {"gerg2008": method}, "gerg2008", has_energy=fuel, has_standard_volume=True)


def _gerg91(x: Inputs, conditions: Conditions) -> Fluid:
    analysis = x["standard_density"], x["nitrogen"], x["carbon_dioxide"]
    return natural_gas.gerg91(x["pressure"], x["temperature"], *analysis, *conditions.standard)


def _tekon17(x: Inputs, conditions: Conditions) -> Fluid:
    return dry_air.tekon17(x["pressure"], x["temperature"], *conditions.standard)


_FUEL = ("calorific", "combustion_temperature")
_COLUMNS = ("pressure_column", "dp_column", "column_temperature")
_LOOP = (
    "pressure",
    "min_delta_t",
    "delta_t_cutoff",
    "changeover_temperature",
    "energy_counter",
    "cooling_counter",
)
_WATER = Method(lambda x, _: water.water(x["pressure"], x["temperature"]), 0.0005, allows=_COLUMNS)

MEDIA = {
    "steam": Medium(
        "water", {"if97": _steam(water.steam, 0.001), "mi2451": _steam(mi2451.steam, 0.002)}, "if97"
    ),
    "saturated-steam": Medium(
        "water",
        {
            "if97": _saturated(water.saturated_steam, 0.001),
            "mi2451": _saturated(mi2451.saturated_steam, 0.002),
        },
        "if97",
    ),
    # MI 2451 has no equations for the liquid, and leaves it to IF97.
    "water": Medium(
        "water",
        {"if97": _WATER, "mi2451": _WATER, "en1434": _loop(lambda _: water.water, 0.001)},
        "if97",
        liquid=True,
        implied=("return_temperature", "en1434"),
    ),
    "ethylene-glycol": _glycol("ethylene"),
    "propylene-glycol": _glycol("propylene"),
    "natural-gas": Medium(
        "gas",
        {
            "gerg91": _gas(_gerg91, 0.003, ("standard_density", "nitrogen", "carbon_dioxide"), "calorific"),
            "aga8-detail": _analysed(natural_gas.aga8_detail),
            "gerg2008": _analysed(natural_gas.gerg2008),
        },
        None,
        has_standard_volume=True,
    ),
    "air": Medium(
        "air", {"tekon17": _gas(_tekon17, 0.003, ())}, "tekon17", has_energy=False, has_standard_volume=True
    ),
    "hydrogen": _technical("hydrogen", fuel=True),
    **{name: _technical(name) for name in ("nitrogen", "oxygen", "argon", "helium", "carbon-dioxide")},
}
MEDIUM_KEYS = frozenset(
    key
    for medium in MEDIA.values()
    for method in medium.methods.values()
    for key in (*method.needs, *method.allows, *method.one_of)
)
"""The keys of a meter that only some media take."""
