"""One output of each type of command, with its feedback point."""

from typing import NamedTuple

import pytest

from tests.conformance.fields import field
from tests.conformance.words import SERIAL, row
from tests.support.asdu import ACT, RETURN_REMOTE, SPONTANEOUS, Time, asdu

FEEDBACK, OUTPUT = 10, 50


class Output(NamedTuple):
    point_type: str
    plain: str
    tagged: str
    follower: str
    value: float
    """What the stories command."""
    other: float
    position: float
    """Where `value` leaves the feedback point."""
    meaning: object
    """What the process is told of `value`."""


_OUTPUTS = [
    Output("SC", "C_SC_NA_1", "C_SC_TA_1", "SP", 1, 0, 1, "on"),
    Output("DC", "C_DC_NA_1", "C_DC_TA_1", "DP", 2, 1, 2, "on"),
    Output("RC", "C_RC_NA_1", "C_RC_TA_1", "ST", 2, 1, 1, "raise"),
    Output("SE_NA", "C_SE_NA_1", "C_SE_TA_1", "ME_NA", 16384, -1, 16384, 0.5),
    Output("SE_NB", "C_SE_NB_1", "C_SE_TB_1", "ME_NB", -300, 1, -300, -300),
    Output("SE_NC", "C_SE_NC_1", "C_SE_TC_1", "ME_NC", 12.5, 12.75, 12.5, 12.5),
    Output("BO_CMD", "C_BO_NA_1", "C_BO_TA_1", "BO", 0x80000102, 1, 0x80000102, 0x80000102),
]
OUTPUTS = {kind: output for output in _OUTPUTS for kind in (output.plain, output.tagged)}
ALL = list(OUTPUTS)
TAGGED = [output.tagged for output in _OUTPUTS]
SELECTABLE = [kind for kind in ALL if not kind.startswith("C_BO")]
SWITCHING = [kind for kind in ALL if kind[2:4] in ("SC", "DC", "RC")]
SET_POINTS = [kind for kind in ALL if kind.startswith("C_SE")]


def each(kinds, *aspects):
    """Run a test for these types of command, on every link that has them."""
    return pytest.mark.parametrize(
        ("variant", "kind"),
        [
            pytest.param(variant, kind, marks=field(kind, *aspects))
            for kind in kinds
            for variant in ("104", *(() if kind in TAGGED else SERIAL[:2]))
        ],
    )


def points(kind, **columns):
    output = OUTPUTS[kind]
    command = row(OUTPUT, output.point_type, feedback=FEEDBACK, **columns)
    return [row(FEEDBACK, output.follower), command]


def execute(rig, kind, **fields):
    tag = {"time": Time.of(rig.time())} if kind in TAGGED else {}
    return asdu(kind, ACT, OUTPUT, value=OUTPUTS[kind].value, **tag).but(**fields)


def select(rig, kind, **fields):
    return execute(rig, kind, select=1, **fields)


def feedback(rig, kind, position=None, **fields):
    output = OUTPUTS[kind]
    cause = RETURN_REMOTE if kind in SWITCHING else SPONTANEOUS
    position = output.position if position is None else position
    return rig.event(output.follower, FEEDBACK, position, cause, **fields)
