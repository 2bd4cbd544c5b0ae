"""Catalogues of conformance cases, and the mark by which a test claims one.

Each file named `catalogue*.py` under this folder defines one `SUITE`.
"""

from dataclasses import dataclass

import pytest

case = pytest.mark.case
"""`@case("5.4.25.3")`. A suite's prefix goes before its numbers: `@case("601:5.3.3.10")`."""


@dataclass(frozen=True)
class Case:
    number: str
    description: str
    excluded: str = ""
    """Why it does not apply. Every other case needs a test."""
    note: str = ""
    """What a reader must know to judge the result."""


@dataclass(frozen=True)
class Suite:
    prefix: str
    title: str
    preface: str
    """Markdown: the source of the cases, and what it lacks."""
    sections: dict[str, list[Case]]

    @property
    def cases(self):
        return [each for cases in self.sections.values() for each in cases]
