"""The pytest plugin. It is loaded in every run, so it has no hooks and imports only pytest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from outstation.testing import Outstation


@pytest.fixture
def outstation() -> Iterator[Callable[..., Outstation]]:
    """Call it with a file or rows to start an `outstation.testing.Outstation` for this test."""
    from outstation.testing import Outstation

    with ExitStack() as running:

        def start(source: Any = None, /, **station_keys: Any) -> Outstation:
            return running.enter_context(Outstation(source, **station_keys))

        yield start
