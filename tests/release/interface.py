"""Describes the interface of whichever ecimg is imported, using only what was released."""

import contextlib
import dataclasses
import inspect
import io
import json
import logging
import sys
import urllib.request
from unittest import mock

import typer

import ecimg
import ecimg.cli
import ecimg.testing
import ecimg.viewer

ROUTES = [
    "/api/state",
    "/api/scan?u0=0&u1=40&v0=0&v1=360&columns=20&rows=20&layer=0&field=void",
    "/api/section?u=20&v=50&direction=0&half=5&field=logit",
    "/api/trace?u=20&v=50&u0=0&u1=40&reach=14&frequency=1&sensor=1",
]


def run(*arguments):
    """What a command prints. It runs in this process, and must succeed."""
    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with (
        mock.patch.object(sys, "argv", ["ecimg", *map(str, arguments)]),
        mock.patch.object(logging.getLogger("ecimg"), "handlers", []),
        contextlib.redirect_stdout(out),
    ):
        try:
            ecimg.cli.main()
        except SystemExit as stop:
            if stop.code:
                raise AssertionError(stop.code) from None
    out.seek(0)
    return out.read()


def public(name):
    """Such as `replay` or `testing.check_fusion`."""
    module, _, name = f"ecimg.{name}".rpartition(".")
    assert name in sys.modules[module].__all__
    return getattr(sys.modules[module], name)


def names():
    return [*ecimg.__all__, *(f"testing.{name}" for name in ecimg.testing.__all__)]


def described(thing):
    if inspect.isfunction(thing):
        return {"parameters": _parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    protocol = getattr(thing, "_is_protocol", False)
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    own = [name for name in dir(thing) if name[0] != "_" and not hasattr(Exception, name)]
    methods = {name: getattr(thing, name) for name in own if name not in fields}
    return {
        "parameters": [] if protocol or issubclass(thing, Exception) else _parameters(thing),
        "bases": [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"],
        "members": dict.fromkeys(fields)
        | {n: _parameters(m) if callable(m) else None for n, m in methods.items()},
    }


def _parameters(function):
    """Each as `name kind [default]`."""
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def commands():
    """Each command's flags, and its arguments by their place."""
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as called,
        mock.patch.object(sys, "argv", ["ecimg"]),
        mock.patch.object(logging.getLogger("ecimg"), "handlers", []),
    ):
        ecimg.cli.main()
    root = typer.main.get_command(called.call_args.args[0])
    return {name: dict(_flags(one)) for name, one in {"": root, **root.commands}.items()}


def _flags(command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        facts = {
            "required": p.required,
            "switch": bool(getattr(p, "is_flag", False)),
            "many": p.multiple or p.nargs != 1,
            "default": None if p.default is None else str(p.default),
        }
        for flag in [f"#{arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts:
            yield flag, facts


def keys(value, path=""):
    """Every key of a JSON value, as `outer.inner`, with the type of what it holds."""
    if isinstance(value, dict):
        return {key for name, each in value.items() for key in keys(each, f"{path}.{name}")}
    if isinstance(value, list) and value:
        return {key for each in value for key in keys(each, f"{path}[]")}
    kinds = {bool: "bool", int: "number", float: "number", str: "text"}
    return {f"{path} {kinds.get(type(value), '')}"}


def outputs(map_path):
    """The keys and columns of all that other programs read of a map."""
    found = {
        "report": keys(ecimg.open_map(map_path).report()),
        "--json": keys(json.loads(run("report", map_path, "--json", "--reject-percent", 40))),
    }
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with ecimg.viewer.serving(map_path, browser=False) as viewer:
        assert b"<html" in direct.open(viewer.url).read()
        for route in ROUTES:
            found[route] = keys(json.load(direct.open(viewer.url + route[1:])))
    return {name: sorted(each) for name, each in found.items()}


def columns(table):
    return table.lstrip("\ufeff").splitlines()[0].replace('"', "").split(",")
