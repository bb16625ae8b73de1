"""`daq check`."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import aclosing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.common import AsJson, PlantFile, print_json
from daq.errors import CheckError, InputError
from daq.plant.display import printable
from daq.plant.files import absences, file_errors
from daq.plant.load import load_plant
from daq.plant.model import Plant
from daq.plant.warnings import plant_warnings

if TYPE_CHECKING:
    from daq.commissioning.live_check import LiveReport

Live = Annotated[bool, typer.Option("--live", help="Also read every channel once, and show what came back.")]
Watch = Annotated[bool, typer.Option("--watch", help="Check live, and then go on reading until Ctrl-C.")]
Times = Annotated[int | None, typer.Option(min=1, help="Watch, and stop after so many further readings.")]
_LEAST_INTERVAL, _MOST_INTERVAL = 1.0, 5.0
_NAMED_DOUBTS = 5
_RATES = {"mass_flow_kg_h": "kg/h", "std_flow_m3_h": "standard m3/h", "power_kw": "kW"}


def command(
    path: PlantFile, live: Live = False, watch: Watch = False, times: Times = None, as_json: AsJson = False
) -> None:
    """Check a plant file, and the secrets and certificates that it names."""
    plant = load_plant(path)
    if errors := [f"{path}: {error}" for error in file_errors(plant)]:
        raise InputError("\n".join(errors))
    warnings = [f"{key}: {why}" for key, why in plant_warnings(plant)] + list(absences(plant))
    if not as_json:
        print(
            "".join(f"{path}: warning: {warning}\n" for warning in warnings) + f"{path}: valid.", flush=True
        )
    watch = watch or times is not None
    report = _read_live(plant) if live or watch else None
    if as_json:
        print_json({"valid": True, "warnings": warnings} | (vars(report) if report else {}))
    elif report:
        print(*_lines(report), sep="\n")
    if report and report.doubts and not as_json:
        more = len(report.doubts) - _NAMED_DOUBTS
        named = "; ".join(report.doubts[:_NAMED_DOUBTS]) + f"; and {more} more" * (more > 0)
        print(f"\n{path}: warning: {named}. Do not trust these readings yet.")
    if report and watch:
        report = _watch(plant, times, as_json) or report
    if report:
        _raise_faults(path, report)


def _read_live(plant: Plant) -> "LiveReport":
    import uvloop

    from daq.commissioning.live_check import check_live

    logging.getLogger("drivers").setLevel(logging.ERROR)  # The report says all that they would log.
    return uvloop.run(check_live(plant))


def _watch(plant: Plant, times: int | None, as_json: bool) -> "LiveReport | None":
    """Return the last report that was shown."""
    import uvloop

    from daq.commissioning.live_check import watch_live

    last = None

    async def show() -> None:
        nonlocal last
        interval, shown = min(max(plant.settings.cycle, _LEAST_INTERVAL), _MOST_INTERVAL), 0
        async with aclosing(watch_live(plant, interval)) as reports:
            async for last in reports:
                if as_json:
                    print_json(vars(last))
                else:
                    print(f"\n{time.strftime('%H:%M:%S')}", *_watched_lines(last), sep="\n")
                sys.stdout.flush()
                if (shown := shown + 1) == times:
                    return

    with suppress(KeyboardInterrupt):
        uvloop.run(show())
    return last


def _raise_faults(path: Path, report: "LiveReport") -> None:
    faults = []
    if report.bad_channels:
        faults.append(f"{len(report.bad_channels)} of {len(report.channels)} channels read bad")
    faults += [f"link {name} is too slow" for name in report.slow_links]
    if faults:
        raise CheckError(f"{path}: {', and '.join(faults)}.")


def _lines(report: "LiveReport") -> Iterator[str]:
    if not report.channels:
        yield "No channel has a link, so there is nothing to read."
    for name, link in report.links.items():
        counts = ", ".join(f"{key} {link[key]}" for key in ("requests", "timeouts", "errors"))
        yield f"\nlink {name} ({link['protocol']}): {counts}, load {link['load_pct']:g} %"
        yield from (f"  remedy: {remedy}" for remedy in link["remedies"])
        for key, channel in report.channels.items():
            if channel["link"] == name:
                yield from _channel_lines(key, channel)
    for name, meter in report.meters.items():
        yield f"\n{_meter_line(name, meter)}"
        if meter["missing_accuracies"]:
            yield f"  the uncertainty is unknown without: {', '.join(meter['missing_accuracies'])}"


def _watched_lines(report: "LiveReport") -> Iterator[str]:
    yield from (_channel_line(name, channel) for name, channel in report.channels.items())
    yield from (f"  {_meter_line(name, meter)}" for name, meter in report.meters.items())


def _meter_line(name: str, meter: dict[str, Any]) -> str:
    rates = [f"{_number(meter[key])} {unit}" for key, unit in _RATES.items() if meter[key] is not None]
    flags = f" ({', '.join(meter['flags'])})" if meter["flags"] else ""
    error = meter["flow_uncertainty_pct"]
    parts = [*rates, meter["state"] + flags, *([] if error is None else [f"uncertainty {error:.2f} %"])]
    return f"meter {name}: {', '.join(parts)}"


def _channel_line(name: str, channel: dict[str, Any]) -> str:
    value = "" if channel["value"] is None else f"{_number(channel['value'])} {channel['unit']}, "
    reason = f": {printable(channel['reason'])}" if channel["reason"] else ""
    return f"  {name}: {value}{channel['quality']}{reason}"


def _channel_lines(name: str, channel: dict[str, Any]) -> Iterator[str]:
    took = "" if channel["latency_ms"] is None else f" ({channel['latency_ms']:g} ms)"
    yield _channel_line(name, channel) + took
    if channel["raw"]:
        decoded = "" if channel["decoded"] is None else f" = {_number(channel['decoded'])}"
        yield f"    raw {channel['raw'] if channel['raw_is_hex'] else ascii(channel['raw'])}{decoded}"
    if channel["orders"]:
        yield "    " + ", ".join(f"{order} {_number(number)}" for order, number in channel["orders"].items())
    yield from (f"    remedy: {remedy}" for remedy in channel["remedies"])


def _number(number: float | None) -> str:
    if number is None:
        return "not finite"
    return f"{number:.0f}" if 1e7 <= abs(number) < 1e12 else f"{number:.7g}"
