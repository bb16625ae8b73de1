"""One history, written in every shape. What flowed in it is summed here, without the product."""

import random
from datetime import UTC, datetime
from itertools import accumulate, pairwise

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from daq.replay.files import text
from daq.replay.records import series
from tests.seeded import cases
from tests.support.records import replayed, water_plant

START = 1_741_985_400  # 20:50 UTC, so that a history crosses hours and a day
STEP, STEPS = 600, 40
SETTINGS = 'max_gap = "25 min"'


def history(seed):
    """Return the flow in kg/h and the temperature of each step. Both often stay as they were."""
    dice, steps = random.Random(seed), [(1200, 80)]
    while len(steps) < STEPS:
        flow, temp = steps[-1]
        steps.append(
            (
                dice.choice([flow] * 4 + [0, dice.randrange(1, 9000)]),
                dice.choice([temp] * 4 + [dice.randrange(20, 150)]),
            )
        )
    return steps


def at(step, seconds=0):
    return f"{datetime.fromtimestamp(START + step * STEP + seconds, UTC):%Y-%m-%d %H:%M:%S}"


def shapes(steps):
    """Return each shape's header, its rows as (time, line), the plant's flow input and the options."""
    sampled = list(enumerate([steps[0], *steps]))
    starting = list(enumerate([*steps, steps[-1]]))
    levels = list(accumulate((flow / 6 for flow, _ in steps), initial=5000))
    wide, long = "time,flow,temp", "tag,time,value"

    def tagged(rows, early=0):
        return [
            (time, f"{tag},{time},{value}")
            for step, (flow, temp) in rows
            for tag, time, value in (("temp", at(step, -early), temp), ("flow", at(step), flow))
        ]

    def plain(rows):
        return [(at(step), f"{at(step)},{flow},{temp}") for step, (flow, temp) in rows]

    changes = [
        (at(step), f"{tag},{at(step)},{values[column]}")
        for step, values in starting
        for column, tag in enumerate(("flow", "temp"))
        if step in (0, STEPS) or values[column] != steps[step - 1][column]
    ]
    amounts = [(step, (flow / 6, temp)) for step, (flow, temp) in sampled[1:]]
    counted = [(step, (levels[step], temp)) for step, (_, temp) in sampled]
    ranges = [
        (at(n), f"{at(n)[:10]},{at(n)[11:16]}-{at(n + 1)[11:16]},{f},{t}") for n, (f, t) in starting[:-1]
    ]
    sparse = [
        row for n, (f, t) in sampled for row in ((at(n, -90), f"{at(n, -90)},,{t}"), (at(n), f"{at(n)},{f},"))
    ]
    pairs = [(at(n), f"{at(n)},{f},{at(n, -90)},{t}") for n, (f, t) in sampled]
    return {
        "wide": (wide, plain(sampled), "flow", {}),
        "long": (long, tagged(sampled), "flow", {}),
        "staggered": (long, tagged(sampled, 90), "flow", {}),
        "sparse": (wide, sparse, "flow", {}),
        "pairs": ("time,flow,time,temp", pairs, "flow", {}),
        "on change": (long, changes, "flow", {"held": True}),
        "interval start": (wide, plain(starting[:-1]), "flow", {"interval": "start", "step": "10 min"}),
        "ranges": ("date,time,flow,temp", ranges, "flow", {}),
        "increments": (wide, plain(amounts), "increment", {"interval": "end", "step": "10 min"}),
        "staggered increments": (
            long,
            tagged(amounts, 90),
            "increment",
            {"interval": "end", "step": "10 min"},
        ),
        "staggered counter": (long, tagged(counted, 90), "counter", {}),
    }


def plant(shape, kind):
    keys = 'max_age = "15 min"' if shape == "sparse" else ""
    return water_plant(keys, keys, f"mass_{kind}", "kg/h" if kind == "flow" else "kg", SETTINGS)


def figures(found):
    keys = ("mass_kg", "energy_mj", "seconds_normal", "seconds_no_flow", "seconds_fault", "seconds_down")
    return [hour[key] for hour in found.hours for key in keys]


@pytest.mark.parametrize("seed", range(cases(3)))
@pytest.mark.parametrize("shape", shapes(history(0)))
def test_every_shape_gives_what_flowed_however_it_is_cut_into_files(tmp_path, monkeypatch, shape, seed):
    steps, dice = history(seed), random.Random(seed)
    header, rows, kind, options = shapes(steps)[shape]
    options["plant"] = plant(shape, kind)

    def file(part):
        return "".join(f"{line}\n" for line in (header, *(line for _, line in part)))

    def cut(places):
        return [
            file(rows[start:end]) for start, end in pairwise([0, *sorted(dice.sample(places, 3)), len(rows)])
        ]

    whole = replayed(tmp_path / "whole", file(rows), **options)
    masses = [flow / 6 for flow, _ in steps]
    energies = [
        flow / 6e6 * PropsSI("H", "P", 2e6, "T", temp + 273.15, "IF97::Water") for flow, temp in steps
    ]
    for key, amounts in (("mass_kg", masses), ("energy_mj", energies)):
        by_hour = [sum(amounts[max(0, first) : first + 6]) for first in range(-5, STEPS, 6)]
        assert [hour[key] for hour in whole.hours] == approx(by_hour)
    assert (whole["seconds_fault"], whole["seconds_down"], whole.warnings) == (0, 0, "")

    monkeypatch.setattr(text, "READ_SIZE", 200)
    monkeypatch.setattr(series, "BLOCK_ROWS", 7)
    files = cut(range(1, len(rows)))
    dice.shuffle(files)
    assert figures(replayed(tmp_path / "together", *files, **options)) == approx(figures(whole), rel=1e-12)
    # A cycle that is in the ledger cannot wait for the rest of its own time's rows.
    for one in cut([row for row in range(4, len(rows)) if rows[row][0] != rows[row - 1][0]]):
        found = replayed(tmp_path / "in turn", one, **options)
    assert figures(found) == approx(figures(whole), rel=1e-12)
