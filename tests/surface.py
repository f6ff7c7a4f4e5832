"""What a program can rely on: public names, their parameters, flags and registered names."""

import contextlib
import inspect
import io
import json
import os
import re
from unittest import mock

import gymnasium

import adversaries
import metalloc_gym
from metalloc_gym.cli import main


def printed(*arguments):
    with (
        mock.patch.dict(os.environ, COLUMNS="300"),
        contextlib.redirect_stdout(io.StringIO()) as out,
    ):
        main(arguments)
    return out.getvalue()


def flags(command):
    return sorted(set(re.findall(r"(?<![\w`])--[a-z][a-z-]*", printed(*command.split(), "--help"))))


def parameters(name):
    """Each as name, kind and whether it may be left out."""
    package, _, attribute = name.partition(".")
    thing = getattr({"metalloc_gym": metalloc_gym, "adversaries": adversaries}[package], attribute)
    if isinstance(thing, type) and issubclass(thing, Exception):
        return []
    return [
        [each.name, each.kind.name, each.default is not each.empty]
        for each in inspect.signature(thing).parameters.values()
    ]


def registered():
    listed = json.loads(printed("list", "--json"))
    names = {
        title: {entry["name"]: entry.get("parameters", {}) for entry in entries}
        for title, entries in listed.items()
    }
    return names | {"environments": {id: {} for id in gymnasium.registry if "metalloc" in id}}
