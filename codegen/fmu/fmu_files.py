"""The text files of an FMI 2 co-simulation FMU around a detector's C."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from codegen.program import Program
from codegen.rendering import render
from synth.detector.design import Design, Signal


@dataclass(frozen=True)
class Variable:
    """A port of the FMU. ``reference`` is its place in the wrapper's array of its type.

    Inputs, and no outputs, have a ``start``.
    """

    name: str
    type: Literal["Real", "Integer", "Boolean"]
    reference: int
    description: str
    start: str = ""
    unit: str = ""


def fmu_files(program: Program, detector: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return all but the binaries, by path in the FMU, given the detector's C by file name."""
    ports = variables(program.design)
    content = [*map(repr, ports), repr(program.checksum), *map(bytes.hex, detector.values())]
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ' '.join(content))}}}"
    wrapper = render("fmu/wrapper.c.j2", program=program, guid=guid)
    sources = {**detector, f"{program.prefix}_fmu.c": wrapper.encode()}
    description = render(
        "fmu/modelDescription.xml.j2", program=program, guid=guid, ports=ports, sources=sources
    )
    return {
        "modelDescription.xml": description.encode(),
        **{f"sources/{name}": text for name, text in sources.items()},
    }


def variables(design: Design) -> list[Variable]:
    """Return the inputs and then the outputs. A signal gives way to a port of the same name."""
    reset = Variable("reset", "Boolean", 0, "while true, no sample is taken", start="false")
    own = [reset, *_outputs(design)]
    readings = [_reading(index, signal) for index, signal in enumerate(design.signals)]
    ports = _distinct([*own, *readings])
    return ports[len(own) :] + ports[: len(own)]


def _reading(index: int, signal: Signal) -> Variable:
    span = f"in range within {signal.full_scale:g} of {signal.centre:g}"
    origin = "; relative to its first valid reading" * (signal.operating_point == "first")
    start = repr(float(signal.centre))
    return Variable(signal.name, "Real", index, span + origin, start, _printable(signal.unit))


def _outputs(design: Design) -> list[Variable]:
    """The names are those of the columns of ``residgen run``."""
    outputs = [
        *_levels(design, 0, ""),
        Variable("alarm", "Boolean", 1, "some residual is in alarm"),
        Variable("invalid", "Boolean", 2, "a reading of this sample was NaN or out of range"),
        Variable("starting", "Boolean", 3, "alarms are still held after a reset"),
    ]
    for index, residual in enumerate(design.residuals if len(design.residuals) > 1 else ()):
        outputs += _levels(design, index, f"_{residual.name}")
        outputs.append(Variable(f"alarm_{residual.name}", "Boolean", 4 + index, "it is in alarm"))
    if design.channels:
        table = ", ".join(f"{index} {one.name}" for index, one in enumerate(design.channels))
        outputs.append(Variable("channel", "Integer", 0, f"the attacked one: -1 none, {table}"))
    return outputs


def _levels(design: Design, index: int, suffix: str) -> list[Variable]:
    first = len(design.signals) + 3 * index
    return [
        Variable(f"residual{suffix}", "Real", first, f"residual {index}"),
        Variable(f"energy{suffix}", "Real", first + 1, "its L2 norm over the window"),
        Variable(f"threshold{suffix}", "Real", first + 2, "the norm above which its alarm rises"),
    ]


def _distinct(ports: Iterable[Variable]) -> list[Variable]:
    named: dict[str, Variable] = {}
    for port in ports:
        name = _printable(port.name)
        while name in named:
            name += "_"
        named[name] = replace(port, name=name, description=_printable(port.description))
    return list(named.values())


def _printable(text: str) -> str:
    """XML cannot hold control characters."""
    return "".join(character if character.isprintable() else "_" for character in text)
