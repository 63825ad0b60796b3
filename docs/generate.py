"""Write options.md and case-keys.md from the code: `./run python docs/generate.py`.

The pages are committed, so that they can be read on GitHub. A test checks that they are current.
"""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import get_args

import click

import insulate
from insulate import cli, settings
from insulate.case import schema, substances, surroundings
from insulate.case.condition_keys import LAW_KEYS, SURFACE_KEYS
from insulate.case.values import Section
from insulate.cli import options
from insulate.insulation import MODEL, MODELS
from insulate.model.keywords import Conditions
from insulate.options import Choice, Option

NOTICE = "<!-- docs/generate.py writes this page from the code. Do not edit it. -->"

OPTIONS_INTRODUCTION = """\
# All options

This page lists every option of every command, with the keyword that does the same in Python.
[Command line](command-line.md) explains how to use them, and the [glossary](glossary.md) defines
the terms. Case files have [their own keys](case-keys.md)."""

# Each group of options that several commands share: its flags, and the sentences above its table.
GROUPS = {
    "Body and mesh": (options.body, "These options say how the body is read and meshed."),
    "Goal and conditions": (
        options.conditions,
        "These options describe the physics, in [the model's units](model.md#units). Repeat an "
        "option to name several surfaces or regions. In Python, pass a list of names, or a "
        "dictionary from names to values.",
    ),
    "Multistart": (
        options.search,
        "[The multistart](methods.md#the-multistart) optimises the layer from several first "
        "guesses, called starts, and keeps the best result.",
    ),
    "Method": (
        options.method,
        "The default method is [the active-set method](methods.md#the-active-set-method). The "
        "other is [the paper's gradient flow](methods.md#the-papers-flow), in whose options h is "
        "the size of the mesh.",
    ),
    "Further solves": (options.extras, "Each of these options adds a solve after the main one."),
    "Output": (options.output, "[Result files](outputs.md) describes what is saved."),
    "Checkpoints": (
        options.checkpoints,
        "A [checkpoint](outputs.md#checkpoints) lets a run continue after it was stopped.",
    ),
}
FUNCTIONS = {
    "solve": ["solve", "least_mass"],
    "evaluate": ["evaluate"],
    "sweep": ["sweep"],
    "shape": ["optimise_shape"],
    "inspect": ["inspect"],
    "run": ["run_case"],
}

KEYS_INTRODUCTION = """\
# All case keys

This page lists every table and key of a [case file](cases.md). Write each physical quantity as a
number and [a unit](conditions.md#units), in quotes. The [glossary](glossary.md) defines the
terms."""

# The keys that several tables share, which are listed once.
SHARED = {
    substances.Substance: (
        "Keys of every material",
        "These keys describe the body's materials, the insulant and each layer. An insulant "
        "without a heat capacity stores no heat. See [the guide](materials.md).",
    ),
    surroundings.Surroundings: (
        "Keys of the surroundings",
        "In `[surfaces]` these keys apply to the whole body, and in `[boundary.NAME]` to one face. "
        "See [The air](materials.md#the-air) and [Weather](cooling.md#weather).",
    ),
}
GUIDES = {
    "body": "conditions.md#the-body",
    "material": "conditions.md#materials",
    "regions": "conditions.md#materials",
    "surfaces": "conditions.md#faces",
    "boundary": "conditions.md#faces",
    "goal": "cases.md#the-goal",
    "cooling": "cooling.md",
    "target": "cases.md#sizing",
    "evaluate": "cases.md#a-given-layer",
    "shape": "shapes.md",
    "space": "building.md#room-for-the-coat",
    "zones": "building.md#stock-and-zones",
    "cost": "building.md#money",
    "solver": "model.md#which-model",
}
# The options that are keys of a case too, and are described by their help.
KEY_OPTIONS = {
    **{each.name: each for each in vars(settings).values() if isinstance(each, Option)},
    **{key: kind.option for key, kind in (SURFACE_KEYS | LAW_KEYS).items()},
    "model": schema._MODEL,
}


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |".replace("|  |", "| |") for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def listed(items: Iterable[str], last: str = "and") -> str:
    *first, final = items
    return f"{', '.join(first)} {last} {final}" if first else final


def link(heading: str) -> str:
    return f"[{heading.lower()}](#{heading.lower().replace(' ', '-')})"


def flag_row(flag: click.Option, functions: list[str]) -> list[str]:
    """The flag as it is typed, its keyword in any of these functions, and its help."""
    if not flag.help:
        raise ValueError(f"{flag.opts[0]} has no help")
    text = re.sub(r" +\[default: (.*)\]", r" Default: \1.", flag.help)
    text = re.sub(r"(?<![\w`])--[a-z][a-z\d-]*", r"`\g<0>`", text)
    value = flag.metavar or ""
    choices = getattr(flag.type, "choices", value[1:-1].split("|") if "|" in value else [])
    if choices:
        value, text = "NAME", f"{text} Choose {listed((f'`{x}`' for x in choices), 'or')}."
    typed = ", ".join(f"`{f'{name} {value}'.strip()}`" for name in flag.opts + flag.secondary_opts)
    taken = {key for x in functions for key in inspect.signature(getattr(insulate, x)).parameters}
    taken |= set(Conditions.__annotations__) if "conditions" in taken else set()
    keyword = f"`{flag.name}`" if flag.name in taken else ""
    if flag.name in inspect.signature(insulate.Flow).parameters:
        keyword = f"`Flow({flag.name}=...)`"
    return [typed, keyword, text]


def flag_table(flags: list[click.Option], functions: list[str]) -> str:
    rows = [["Option", "In Python", "Meaning"], *(flag_row(flag, functions) for flag in flags)]
    if not any(keyword for _, keyword, _ in rows[1:]):
        rows = [[typed, text] for typed, _, text in rows]
    return table(rows[0], rows[1:])


def flags_of(command: click.Command) -> list[click.Option]:
    return [each for each in command.params if isinstance(each, click.Option)]


def help_of(option: Option) -> str:
    if not isinstance(option.kind, Choice):
        return option.help
    names = (f"`{json.dumps(name)}`" for name in option.kind.names)
    return f"{option.help} Choose {listed(names, 'or')}."


def options_page() -> str:
    groups = {
        heading: flags_of(click.command()(decorate(lambda: None)))
        for heading, (decorate, _) in GROUPS.items()
    }
    parts = [NOTICE, OPTIONS_INTRODUCTION, "## Commands"]
    for name, command in cli.insulate.commands.items():
        own, shared = {flag.name: flag for flag in flags_of(command)}, []
        for heading, flags in groups.items():
            if all(flag.name in own for flag in flags):
                shared.append(link(heading))
                own = {key: flag for key, flag in own.items() if key not in {x.name for x in flags}}
        arguments = [x.name.upper() for x in command.params if isinstance(x, click.Argument)]
        text = inspect.cleandoc(command.help).partition("\n\n")[0]
        if functions := FUNCTIONS.get(name, []):
            text += f" In Python, call {listed((f'`insulate.{x}`' for x in functions), 'or')}."
        parts += [f"### `{' '.join(['insulate', name, *arguments])}`", text]
        parts += [flag_table(list(own.values()), functions)] if own else []
        if shared:
            parts.append(f"It also takes the shared options for {listed(shared)}.")
    parts.append("## Shared options")
    for heading, flags in groups.items():
        parts += [f"### {heading}", GROUPS[heading][1], flag_table(flags, FUNCTIONS["solve"])]

    flagged = {flag.name for flags in groups.values() for flag in flags}
    of_models = {each.name: each for model in MODELS.values() for each in model.options}
    unflagged = [MODEL, *(each for name, each in of_models.items() if name not in flagged)]
    parts += [
        "## Only in Python",
        "These keywords choose [the model of the insulation](model.md), and have no flag. The "
        "[API reference](api.rst) describes the arguments that take Python objects, such as "
        "`conditions`, `initial`, `callback` and `comm`.",
        table(["Keyword", "Meaning"], ([f"`{x.name}`", help_of(x)] for x in unflagged)),
    ]
    return "\n\n".join(parts) + "\n"


def docstrings(section: type[Section]) -> dict[str, str]:
    """The docstring under each key of a table, or under that key in one of its bases."""
    found = {}
    for base in reversed(section.__mro__[: section.__mro__.index(Section)]):
        try:
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        except (OSError, TypeError):  # pydantic made this class, so it has no source
            continue
        for key, below in pairwise(definition.body):
            if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[key.target.id] = " ".join(below.value.value.split())
    return found


def meanings(section: type[Section]) -> dict[str, str]:
    """What each key of a table means, with its default. Inherited keys come last."""
    found, written = {}, docstrings(section)
    own = inspect.get_annotations(section)
    for key, field in sorted(section.model_fields.items(), key=lambda item: item[0] not in own):
        text = written.get(key) or field.description
        if not text and (option := KEY_OPTIONS.get(key)):
            text = help_of(option) if key == option.name else f"Another name for `{option.name}`."
            text += " Give a list of faces." * (key == option.name and field.default == ())
        if not text:
            raise ValueError(f"{section.__name__}.{key} needs a docstring")
        default = field.default
        if field.is_required():
            text += " Required."
        elif isinstance(default, bool | int | float | str) and default != "":
            text += f" Default: `{json.dumps(default).removesuffix('.0')}`."
        found[key] = text
    return found


def key_table(section: type[Section]) -> list[str]:
    """The table of a section's own keys, and a link to those that it shares with others."""
    own, links = meanings(section), []
    for base, (heading, _) in SHARED.items():
        if issubclass(section, base) and section is not base:
            shared = meanings(base)
            own = {key: text for key, text in own.items() if shared.get(key) != text}
            links.append(f"It also takes the {link(heading)}.")
    return [table(["Key", "Meaning"], ([f"`{key}`", text] for key, text in own.items())), *links]


def keys_page() -> str:
    parts, introductions, seen = [NOTICE, KEYS_INTRODUCTION], docstrings(schema.Case), {}
    for name, field in schema.Case.model_fields.items():
        kinds = get_args(field.annotation) or [field.annotation]
        (section,) = (x for x in kinds if isinstance(x, type) and issubclass(x, Section))
        title = f"`[{name}.NAME]`" if field.default_factory is dict else f"`[{name}]`"
        guide = f" See [the guide]({GUIDES[name]})." if name in GUIDES else ""
        parts += [f"## {title}", introductions[name] + guide]
        parts += (
            [f"It takes the keys of {seen[section]}."] if section in seen else key_table(section)
        )
        seen[section] = title
    parts += [
        "## Keys of a layer",
        "Each entry of `insulant.inner` and of `surfaces.fixed` is a [layer](materials.md#layers). "
        "A layer that gives no property of its own is made of the insulant.",
        *key_table(substances.Layer),
    ]
    for base, (heading, text) in SHARED.items():
        parts += [f"## {heading}", text, *key_table(base)]
    return "\n\n".join(parts) + "\n"


PAGES = {"options.md": options_page, "case-keys.md": keys_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
