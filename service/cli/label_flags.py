"""The options that say how to read a label table, for `evaluate` and `learn`."""

from typing import Annotated

from typer import Option

NamedColumns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="ROLE=NAME",
        help="The labels' column for start, end, length, offset, date, closest, file or label, "
        "by its name or its number from 1. May be repeated.",
    ),
]
IgnoredColumns = Annotated[
    list[str] | None,
    Option(
        "--ignore-column",
        metavar="NAME",
        help="A column of the labels that does not matter, or * for all that are not understood. "
        "May be repeated.",
    ),
]
KeptRows = Annotated[
    list[str] | None,
    Option(
        "--keep",
        metavar="COLUMN=VALUE",
        help="Read only these rows of the labels. Also !=, >=, <=, > and <. May be repeated.",
    ),
]
