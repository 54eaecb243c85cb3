"""Rewrites the command reference: `make docs`."""

import inspect
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

from typer.main import get_command

from epiberg.cli.main import app

DOCS = Path(__file__).parent
SHARED_BY = 5
OPENING = """# Commands

This page has the same text as `epiberg COMMAND --help`. Other pages describe [the output files](results.md),
and [the flags that say how to read a table](input.md).
"""


def commands(command=None, name="epiberg"):
    command = command or get_command(app)
    if not hasattr(command, "commands"):
        return {name: command}
    return {
        path: leaf
        for word, child in command.commands.items()
        for path, leaf in commands(child, f"{name} {word}").items()
    }


def row(parameter):
    is_flag = parameter.opts[0].startswith("-")
    kind = parameter.type_descriptor.annotation
    choices = "|".join(get_args(kind)) if get_origin(kind) is Literal else ""
    value = "" if getattr(parameter, "is_flag", False) else parameter.metavar or choices or "NUMBER"
    meaning, _, default = (parameter.help or "").removesuffix("]").partition("[default: ")
    default = default or ("" if parameter.default is None or not value else str(parameter.default))
    name = f"{', '.join([*parameter.opts, *parameter.secondary_opts])} {value}" if is_flag else value
    meaning = meaning.strip() + " Repeatable." * (is_flag and parameter.multiple and "Repeat" not in meaning)
    cells = f"`{name.strip()}`", meaning, "required" if parameter.required else default
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def table(rows):
    return ["| | Meaning | Default |\n|---|---|---|\n" + "\n".join(rows)] * bool(rows)


def command_reference():
    rows = {name: [row(parameter) for parameter in command.params] for name, command in commands().items()}
    every = [line for lines in rows.values() for line in lines]
    shared = [line for line in dict.fromkeys(every) if every.count(line) >= SHARED_BY and "`--" in line[:5]]
    parts = [OPENING.strip(), "## Shared flags", *table(shared)]
    for name, command in commands().items():
        text = re.sub(r"\x08\n(.*)", r"```text\n\1\n```", inspect.cleandoc(command.help), flags=re.DOTALL)
        also = [re.search(r"--[\w-]+", line)[0] for line in rows[name] if line in shared]
        parts += [f"## `{name}`", text, *table([line for line in rows[name] if line not in shared])]
        parts += ["Shared flags: " + ", ".join(f"`{flag}`" for flag in also) + "."] * bool(also)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (DOCS / "commands.md").write_text(command_reference(), encoding="utf-8")
