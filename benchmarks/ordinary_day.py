"""Detection and false alarms on an ordinary day, in q31.

    python -m benchmarks.ordinary_day [FOLDER]

With a folder, the demo's detector also runs through two simulated days, which take a quarter of an
hour to make and are kept there.
"""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import residgen
from benchmarks.measuring import case, heading, row
from residgen.actions.demonstration import EXAMPLE
from residgen.presenting.wording import figure

ATTACKS = ("paper", "opposed", "both_ends", "during_trip", "small")
ONSET = 50.0
DAYS = """
[[scenario]]
name = "day"
runs = 24
duration = 3600

[[scenario]]
name = "day-with-trips"
runs = 24
duration = 3600
event = [{ kind = "line_trip", one_of = ["*"], every = 3600, reclose = 600 }]
"""


def print_table(titles: list[str], rows: list[list[object]]) -> None:
    heading(*titles)
    for cells in rows:
        row(*cells)


def rises(flags: np.ndarray) -> int:
    return int((np.diff(flags.astype(int), prepend=0) > 0).sum())


def quiet_row(label: str, build: residgen.Build, trace: Path) -> list[object]:
    found = residgen.run(build, trace, "q31")
    names = [one.name for one in build.design.conditions]
    hours = len(found.time) * build.design.sample_time / 3600
    switchings = rises(found.condition == names.index("switching"))
    alarmed = f"{len(set(found.run[found.alarm]))} of {len(set(found.run))}"
    return [label, figure(hours), switchings, rises(found.warning), rises(found.alarm), alarmed]


def attack_row(build: residgen.Build, name: str) -> list[object]:
    found = residgen.run(build, case(f"field/attack_{name}.csv.gz"), "q31")
    cells: list[object] = [name]
    for flags in (found.warning, found.alarm):
        firsts = [found.time[flags & (found.run == run)][:1] - ONSET for run in set(found.run)]
        caught = [float(first[0]) for first in firsts if len(first) and 0 <= first[0] <= 10]
        cells += [f"{len(caught)} of {len(firsts)}", f"{max(caught):g} s" if caught else "-"]
    return cells


def simulated_days(folder: Path) -> dict[str, Path]:
    paths = {name: folder / f"{name}.csv" for name in ("day", "day-with-trips")}
    if not all(path.exists() for path in paths.values()):
        campaign = (EXAMPLE / "campaign.toml").read_text()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "days.toml").write_text(campaign[: campaign.index("[[scenario]]")] + DAYS)
        residgen.simulate(folder / "days.toml", folder, seed=777)
    return paths


def main() -> None:
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:
        builds = {
            label: residgen.build(
                residgen.load_spec(path, {"codegen": {"formats": ["q31"]}}), Path(scratch, label)
            )
            for label, path in (
                ("field", case("field/field.toml")),
                ("demo", EXAMPLE / "spec.toml"),
            )
        }
        traces = {name: case(f"field/{name}.csv.gz") for name in ("clean", "trips")}
        traces |= simulated_days(Path(sys.argv[1])) if sys.argv[1:] else {}
        print_table(
            ["Detector, trace", "Hours", "Switchings", "Warnings", "Alarms", "Runs with an alarm"],
            [quiet_row(f"{a}, {b}", builds[a], traces[b]) for a in builds for b in traces],
        )
        print_table(
            ["Attack", "Warn within 10 s", "Slowest", "Alarm within 10 s", "Slowest"],
            [attack_row(builds["field"], name) for name in ATTACKS],
        )
        print_table(
            [
                "Largest silent attack",
                "Normal",
                *(c.name for c in builds["field"].design.conditions),
            ],
            [
                [
                    f"{label}, {shape[:-1]}",
                    *(figure(u.size) for u in getattr(one.record.exposure, shape)),
                ]
                for label, one in builds.items()
                for shape in ("steps", "ramps")
            ],
        )


if __name__ == "__main__":
    main()
