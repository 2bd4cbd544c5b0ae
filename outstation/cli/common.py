"""What several commands share: their way to fail, and their common options."""

from typing import Annotated

import typer

FAILED = 1
BAD_INPUT = 2


class Failure(Exception):
    """Ends the command with one clear message and no traceback."""

    def __init__(self, message: object, status: int = FAILED) -> None:
        super().__init__(str(message))
        self.status = status


Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="OURS=THEIRS",
        help="Read the list's column THEIRS as our column OURS. May be repeated.",
    ),
]


def pairs(given: list[str] | None, form: str) -> dict[str, str]:
    """Arguments such as `key=value` as a mapping. `form` shows the user what is expected."""
    found = {}
    for item in given or ():
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise Failure(f"expected {form}, not {item!r}", BAD_INPUT)
        found[key.strip()] = value.strip()
    return found
