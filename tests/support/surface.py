"""Describes what a release promises: a line for each public callable, class, command and scenario section."""

import inspect
import runpy
from dataclasses import fields
from typing import get_args

import msgspec
from folders import ROOT
from numpyro.distributions import Distribution

import epiberg
from epiberg.catalogue import DESIGNS
from epiberg.data.bundled import CREDITS
from epiberg.data.flu.scenario import Scenario, Section
from epiberg.data.flu.scenario_files import BUNDLED
from epiberg.inference.diagnostics import Diagnostics
from epiberg.simulators.flu.measures import views
from epiberg.simulators.flu.measures.kinds import KINDS

MANUAL = runpy.run_path(str(ROOT / "docs" / "command_reference.py"))


def public_objects():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (epiberg, epiberg.components, epiberg.data, epiberg.delays, epiberg.flu)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }


def arguments(function):
    """In order. `=` marks those that are optional, and `*` where keywords begin."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        words += ["*"] * (parameter.kind == parameter.KEYWORD_ONLY and "*" not in words)
        words += [name + "=" * (parameter.default is not parameter.empty)] * (
            name != "self" and name[0] != "_"
        )
    return words


def members(name, kind, inherited):
    """Without `inherited`, only the names that the class is the first to have."""
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith("epiberg.")]
    own = {key: value for base in ours for key, value in vars(base).items() if not key.startswith("_")}
    own = {key: own[key] for key in own if inherited or not any(key in vars(base) for base in ours[:-1])}
    attributes = [key for key in getattr(kind, "__annotations__", ()) if not key.startswith("_")]
    yield f"{name} has", attributes + [key for key, value in own.items() if isinstance(value, property)]
    for key, value in own.items():
        if inspect.isfunction(value) or isinstance(value, classmethod):
            yield f"{name}.{key}", arguments(getattr(kind, key)) or ["()"]


def scenario_keys(section, name):
    yield name, [field.name for field in msgspec.structs.fields(section)]
    for field in msgspec.structs.fields(section):
        for kind in (field.type, *get_args(field.type)):
            if isinstance(kind, type) and issubclass(kind, Section):
                yield from scenario_keys(kind, f"{name}.{field.name}")


def entries(inherited):
    for name, value in public_objects().items():
        yield name, ["()"] if value in (epiberg.InputError, epiberg.Fit, epiberg.Model) else arguments(value)
        if inspect.isclass(value) and not issubclass(value, Distribution):  # whose methods are NumPyro's
            yield from members(name, value, inherited)
    for kind in (Diagnostics, views.Now, views.People, views.Cases, views.Meeting, views.Site):
        yield from members(kind.__name__, kind, inherited)
    for name, command in MANUAL["commands"]().items():
        names = [
            opt if opt[0] == "-" else each.metavar
            for each in command.params
            for opt in (*each.opts, *each.secondary_opts)
        ]
        yield f"$ {name}", sorted(" ".join(names).split(), key=lambda word: word * (word[0] == "-"))
    yield from scenario_keys(Scenario, "scenario")
    for name, kind in KINDS.items():
        yield f"measure {name}", [field.name for field in fields(kind)[len(fields(epiberg.flu.Measure)) :]]
    yield from {"examples": CREDITS, "scenarios": BUNDLED, "validation designs": DESIGNS}.items()


def describe(inherited=True):
    return {name: list(words) for name, words in entries(inherited) if words}
