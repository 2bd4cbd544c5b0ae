"""Other programs that some tests need."""

import os
import shutil

import pytest


def need(program):
    """The program's path. Skips the test where it is not installed."""
    # Debian keeps mosquitto in /usr/sbin, which is not on an ordinary user's path.
    path = shutil.which(program, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if path is None:
        pytest.skip(f"{program} is not installed")
    return path
