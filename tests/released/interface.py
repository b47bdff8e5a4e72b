"""The public interface as data. `python -m tests.released.interface` prints today's."""

import argparse
import dataclasses
import inspect
import json

import residgen
from residgen.cli import make_parser


def parameters(function):
    """Return [name, kind, default] for each; a required one has the default None."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def public_name(value):
    if not inspect.isclass(value):
        return {"parameters": parameters(value)}
    if issubclass(value, Exception):
        bases = [base.__name__ for base in value.__mro__]
        return {"members": [*bases, f"exit_status={value.exit_status}"]}
    own = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    return {
        "parameters": parameters(value),
        "members": sorted({*own, *(key.name for key in dataclasses.fields(value))}),
        "methods": {name: parameters(one) for name, one in own.items() if callable(one)},
    }


def command(parser):
    """Return each flag, and each positional argument by its place."""
    places = (f"#{number}" for number in range(len(parser._actions)))
    return {
        flag: {
            "nargs": action.nargs,
            "required": action.required,
            "default": repr(action.default),
            "choices": action.choices and list(action.choices),
        }
        for action in parser._actions
        for flag in action.option_strings or [next(places)]
    }


def interface():
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        "names": {name: public_name(getattr(residgen, name)) for name in residgen.__all__},
        "commands": {name: command(parser) for name, parser in commands.choices.items()},
    }


if __name__ == "__main__":
    print(json.dumps(interface()))
