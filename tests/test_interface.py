"""Every name, argument, flag, config key and variable of a release is still there, and public names are documented."""

import inspect
import json
import typing
from pathlib import Path

import pytest
import typer

import altimetry
from altimetry.cli import app
from altimetry.formats import variables
from altimetry.pipeline.config.load import nested_model
from altimetry.pipeline.config.settings import Config

RELEASES = [json.loads(path.read_text()) for path in sorted((Path(__file__).parent / "data").glob("interface_*.json"))]


def released(kind):
    return [item for release in RELEASES for item in release[kind].items()]


@pytest.mark.parametrize(("name", "arguments"), released("names"))
def test_names_keep_their_arguments_in_order(name, arguments):
    assert name in altimetry.__all__
    now = list(inspect.signature(getattr(altimetry, name)).parameters) if arguments else []
    assert [argument for argument in now if argument in arguments.split()] == arguments.split()


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_commands_keep_their_flags(command, flags):
    parameters = typer.main.get_command(app).commands[command].params
    assert set(flags.split()) <= {
        flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)
    }


def test_the_config_keeps_its_keys():
    def keys(model, prefix=""):
        for name, field in model.model_fields.items():
            yield prefix + name
            if inner := nested_model(field.annotation):
                yield from keys(inner, f"{prefix}{name}.")

    assert {key for release in RELEASES for key in release["keys"].split()} <= set(keys(Config))


@pytest.mark.parametrize(("table", "names"), released("variables"))
def test_documented_variables_remain(table, names):
    assert set(names.split()) <= set(getattr(variables, table))


@pytest.mark.parametrize("name", [name for name in altimetry.__all__ if name[0].islower() and name[0] != "_"])
def test_a_public_function_explains_every_argument_and_has_an_example(name):
    function = getattr(altimetry, name)
    arguments, _, rest = function.__doc__.partition("Parameters\n")[2].partition("Returns\n")
    assert all(argument in arguments for argument in inspect.signature(function).parameters)
    assert ">>>" in rest


@pytest.mark.parametrize("name", [name for name in altimetry.__all__ if name[0].islower() and name[0] != "_"])
def test_help_shows_short_types(name):
    function = getattr(altimetry, name)
    assert max(len(str(argument)) for argument in inspect.signature(function).parameters.values()) < 110
    assert typing.get_type_hints(function)
