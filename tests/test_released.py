"""The names, arguments and flags of the last release still work. Additions are free.

data/released.json describes that release. To pin a new one, run this file as a script with the
release installed:

    python tests/test_released.py > tests/data/released.json
"""

import argparse
import copy
import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

import qrenewal as qr
from qrenewal._cli import COMMANDS

PINNED = Path(__file__).parent / "data" / "released.json"
MODULES = ("qrenewal", "qrenewal.derivations", "qrenewal.figures")
REQUIRED = "required"
# These are subclassed and never called.
BASES_FOR_USERS = ("Interaction", "WaitingLaw")
# Attributes that a constructor sets show only on an instance.
SAMPLE_ARGUMENTS = {
    "Chain": (),
    "Ring": (3,),
    "System": ([[0, 1], [1, 0]],),
    "Reset": (0,),
    "Projection": (0,),
    "Detection": (0,),
    "Kraus": ([[[0, 1], [1, 0]]],),
    "Superoperator": ([[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]], "row"),
    "Exponential": (1,),
    "Periodic": (1,),
    "Gamma": (2, 1),
    "Uniform": (1, 2),
    "Weibull": (2,),
    "Lomax": (2,),
    "Pareto": (2,),
    "Model": (qr.Chain(),),
}


def describe_arguments(call):
    """Each public argument as "name kind default"."""
    try:
        parameters = inspect.signature(call).parameters.values()
    except ValueError:  # an exception class, which has Python's own constructor
        return []
    return [
        f"{x.name} {x.kind.name} {REQUIRED if x.default is x.empty else repr(x.default)}"
        for x in parameters
        if x.name != "self" and not x.name.startswith("_")
    ]


def describe_class(name, kind):
    """The class, and each public member that is not inherited from Python's own types."""
    foreign = {x for base in kind.__mro__ if base.__module__ == "builtins" for x in dir(base)}
    sample = kind(*SAMPLE_ARGUMENTS[name]) if name in SAMPLE_ARGUMENTS else kind
    members = (set(dir(sample)) - foreign) | set(getattr(kind, "__dataclass_fields__", ()))
    bases = [x.__name__ for x in kind.__mro__[1:-1] if x.__name__ in qr.__all__ or is_builtin(x)]
    arguments = [] if name in BASES_FOR_USERS else describe_arguments(kind)
    found = {name: {"arguments": arguments, "bases": bases}}
    for member in sorted(x for x in members if not x.startswith("_")):
        value = getattr(kind, member, None)
        is_call = inspect.isroutine(value) and callable(value)
        found[f"{name}.{member}"] = {"arguments": describe_arguments(value)} if is_call else {}
    return found


def is_builtin(kind):
    return kind.__module__ == "builtins"


def describe_module(module):
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isclass(value):
            found |= describe_class(name, value)
        else:
            found[name] = {"arguments": describe_arguments(value)} if callable(value) else {}
    return found


def describe_command(name):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"qrenewal._cli.{name}").declare(parser)
    found, position = {}, 0
    for action in parser._actions:
        position += not action.option_strings
        for flag in action.option_strings or [f"argument {position}"]:
            found[flag] = {
                "values": action.nargs,
                "required": action.required,
                "default": repr(action.default),
                "choices": list(action.choices or ()),
            }
    return found


def describe(part):
    if part in MODULES:
        return describe_module(import_module(part))
    return describe_command(part) if part in COMMANDS else {}


def arguments_still_work(old, new):
    """The old arguments keep their kinds, defaults and positions, and new ones are optional."""

    def positional(arguments):
        return [x for x in arguments if "POSITIONAL" in x.split()[1]]

    added = [x.split(maxsplit=2) for x in new if x not in old]
    return (
        set(old) <= set(new)
        and positional(new)[: len(positional(old))] == positional(old)
        and all(default != REQUIRED or kind.startswith("VAR") for _, kind, default in added)
    )


def still_works(aspect, old, new):
    if aspect == "arguments":
        return new is not None and arguments_still_work(old, new)
    if aspect == "bases":
        return set(old) <= set(new or ())
    if aspect == "choices":  # none listed means that any value is taken
        return not new or (bool(old) and set(old) <= set(new))
    if aspect == "required":
        return old or not new
    return old == new


def breaks(old, new):
    """What a program written against `old` would trip over in `new`."""
    found = [f"{name} is gone" for name in old if name not in new]
    found += [f"{x} is new and required" for x in new if x not in old and new[x].get("required")]
    for name in old.keys() & new.keys():
        if "arguments" in new[name] and not old[name]:
            found.append(f"{name} was a value and is a call")
        found += [
            f"{name}: {aspect} changed from {value} to {new[name].get(aspect)}"
            for aspect, value in old[name].items()
            if not still_works(aspect, value, new[name].get(aspect))
        ]
    return found


def released():
    return json.loads(PINNED.read_text("utf-8"))


def pytest_generate_tests(metafunc):
    if "part" in metafunc.fixturenames:
        metafunc.parametrize("part", list(released()))


def test_the_release_still_works(part):
    assert breaks(released()[part], describe(part)) == []


@pytest.mark.parametrize(
    ("change", "works"),
    [
        (lambda low, high, width=1: None, True),
        (lambda low, high, *, width=1, **more: None, True),
        (lambda low, high, width: None, False),
        (lambda high, low: None, False),
        (lambda low, top: None, False),
        (lambda low, high=1: None, False),
        (lambda low, *, high: None, False),
        (lambda low: None, False),
    ],
)
def test_only_added_optional_arguments_pass(change, works):
    old = released()["qrenewal"]
    new = copy.deepcopy(old)
    new["Uniform"]["arguments"] = describe_arguments(change)
    assert (breaks(old, new) == []) == works


def test_a_removed_or_changed_flag_fails():
    old = released()["value"]
    assert not breaks(old, old | {"--new": old["--rate"]})
    assert breaks(old, {flag: x for flag, x in old.items() if flag != "--rate"})
    assert breaks(old, old | {"--rate": old["--average"]})
    assert breaks(old, old | {"--new": old["argument 1"]})


if __name__ == "__main__":
    blocks = []
    for part in (*MODULES, *COMMANDS):
        lines = (f"  {json.dumps(name)}: {json.dumps(x)}" for name, x in describe(part).items())
        blocks.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    print("{\n" + ",\n".join(blocks) + "\n}")
