"""Write docs/commands.md from the command line's definition: `python docs/generate_commands.py`.

Typer's own generator prints type names and usage lines that differ between its versions. This one
uses only what hydroseg declares, so the page is the same with every supported Typer.
"""

import inspect
import re
from enum import Enum
from pathlib import Path
from typing import get_args, get_type_hints

from typer.main import get_command

from hydroseg.service.cli import app

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """\
# Commands

<!-- Generated from the help texts in service/cli/ by docs/generate_commands.py. Do not edit. -->

`hydroseg COMMAND --help` prints the same information. Results go to standard output, and logs and
progress to standard error. The exit code is 0 for success, 1 for a failure, and 2 for bad usage or
a bad configuration.

An option that stands for a setting, such as `--beta` or `--metrics`, overrides that setting. The
defaults of settings are in [Configuration](configuration.md) and
[the shore's settings](shore-settings.md). `...` marks what may be given more than once.
"""
DEFAULT_IN_HELP = re.compile(r"\s*\[default(?:, ([^:]+))?: (.*)\]$")


def table(titles, rows):
    lines = [titles, ["---"] * len(titles), *rows]
    escaped = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)


def nested_types(hint):
    """An annotation and all that is inside it, as in `Annotated[list[Path] | None, Option()]`."""
    return [hint, *(inner for part in get_args(hint) for inner in nested_types(part))]


def syntax(parameter, hint):
    value = parameter.metavar
    for kind in nested_types(hint):
        if not value and isinstance(kind, type) and issubclass(kind, Enum):
            value = "|".join(member.value for member in kind)
    value = value or parameter.name.upper()
    if parameter.multiple or parameter.nargs == -1:
        value += "..."
    if parameter.param_type_name == "argument":
        return value
    names = ", ".join(parameter.opts + parameter.secondary_opts)
    return names if parameter.is_flag else f"{names} {value}"


def parameter_row(parameter, hint):
    info = get_args(hint)[-1]  # the Option or Argument, as the command declares it
    meaning, default = info.help or "", getattr(parameter.default, "value", parameter.default)
    if match := DEFAULT_IN_HELP.search(meaning):
        meaning, default = meaning[: match.start()], ", ".join(filter(None, (match[2], match[1])))
    elif parameter.required:
        default = "required"
    elif default is None or default is False:
        default = ""
    limits = [f"at {word} {n}" for word, n in (("least", info.min), ("most", info.max)) if n]
    if limits:
        meaning += f" {', '.join(limits).capitalize()}."
    return [f"`{syntax(parameter, hint)}`", str(default), meaning.strip()]


def parameter_table(command, function):
    hints = get_type_hints(function, include_extras=True)
    rows = [parameter_row(parameter, hints[parameter.name]) for parameter in command.params]
    return [table(["argument or option", "default", "meaning"], rows)] if rows else []


def commands(typer, group, prefix=""):
    """The name, command and function of each, with those of a group such as `install`."""
    for each in typer.registered_commands:
        name = each.callback.__name__
        yield prefix + name, group.commands[name], each.callback
    for each in typer.registered_groups:
        yield from commands(each.typer_instance, group.commands[each.name], f"{each.name} ")


def render():
    group = get_command(app)
    every = list(commands(app, group))
    functions = {name: function for name, _, function in every}
    helps = {name: inspect.getdoc(function) for name, function in functions.items()}
    index = [
        [f"[{name}](#{name.replace(' ', '-')})", text.splitlines()[0]]
        for name, text in helps.items()
    ]
    parts = [INTRODUCTION, table(["command", "what it does"], index), "Without a command:\n"]
    parts += parameter_table(group, app.registered_callback.callback)
    for name, command, _ in every:
        parts += [f"## {name}\n", f"{helps[name]}\n", *parameter_table(command, functions[name])]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(render(), "utf-8")
