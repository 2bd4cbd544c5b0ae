"""The standard's words for requests and their answers, and the rows that the stories share."""

from typing import NamedTuple

import pytest

from tests.support.asdu import ACT, ACTCON, ACTTERM, DEACTCON, REQUEST, asdu

OFF, ON = 1, 2
LOWER, RAISE = 1, 2
READ, FREEZE, FREEZE_AND_RESET, RESET = range(4)
GENERAL = 5
SERIAL = ("unbalanced", "balanced", "cp24")


class Forms(NamedTuple):
    plain: str | None
    cp24: str | None
    cp56: str | None


FORMS = {
    "SP": Forms("M_SP_NA_1", "M_SP_TA_1", "M_SP_TB_1"),
    "DP": Forms("M_DP_NA_1", "M_DP_TA_1", "M_DP_TB_1"),
    "ST": Forms("M_ST_NA_1", "M_ST_TA_1", "M_ST_TB_1"),
    "BO": Forms("M_BO_NA_1", "M_BO_TA_1", "M_BO_TB_1"),
    "ME_NA": Forms("M_ME_NA_1", "M_ME_TA_1", "M_ME_TD_1"),
    "ME_NB": Forms("M_ME_NB_1", "M_ME_TB_1", "M_ME_TE_1"),
    "ME_NC": Forms("M_ME_NC_1", "M_ME_TC_1", "M_ME_TF_1"),
    "IT": Forms("M_IT_NA_1", "M_IT_TA_1", "M_IT_TB_1"),
    "PS": Forms("M_PS_NA_1", None, None),
    "ME_ND": Forms("M_ME_ND_1", None, None),
    "EP": Forms(None, "M_EP_TA_1", "M_EP_TD_1"),
    "EP_START": Forms(None, "M_EP_TB_1", "M_EP_TE_1"),
    "EP_OUTPUT": Forms(None, "M_EP_TC_1", "M_EP_TF_1"),
}


def on(*variants):
    """Run a test on these links only."""
    return pytest.mark.parametrize("variant", variants)


def row(ioa, point_type, **columns):
    return {"ioa": ioa, "type": point_type, **columns}


def rows(addresses, point_type, **columns):
    return [row(ioa, point_type, **columns) for ioa in addresses]


def station(common_address, points, **settings):
    name = f"bay{common_address}"
    return {"name": name, "common_address": common_address, "points": points, **settings}


def interrogation(qualifier=20, **header):
    return asdu("C_IC_NA_1", ACT, qualifier=qualifier, **header)


def counter_request(request=GENERAL, freeze=READ, **header):
    return asdu("C_CI_NA_1", ACT, request=request, freeze=freeze, **header)


def read(ioa, **header):
    return asdu("C_RD_NA_1", REQUEST, ioa, **header)


def synchronisation(time, **header):
    return asdu("C_CS_NA_1", ACT, time=time, **header)


def reset(qualifier=1, **header):
    return asdu("C_RP_NA_1", ACT, qualifier=qualifier, **header)


def initialised(reason=0, **header):
    return asdu("M_EI_NA_1", 4, reason=reason, **header)


def confirmation(request):
    return request.but(cause=ACTCON)


def refusal(request):
    return request.but(cause=ACTCON, negative=True)


def termination(request, negative=False):
    return request.but(cause=ACTTERM, negative=negative)


def deactivated(request, negative=False):
    return request.but(cause=DEACTCON, negative=negative)


def mirror(request, cause):
    return request.but(cause=cause, negative=True)


def values(asdus):
    return [one.value for one in asdus]
