"""Transmission of integrated totals (5.4.20)."""

from datetime import UTC, datetime

import pytest

from tests.conformance.cases import case
from tests.conformance.fields import field
from tests.conformance.words import (
    FREEZE,
    FREEZE_AND_RESET,
    READ,
    RESET,
    confirmation,
    counter_request,
    on,
    refusal,
    row,
    rows,
    station,
    synchronisation,
    termination,
    values,
)
from tests.support.asdu import CA, CY, Time, asdu

pytestmark = case("5.4.20.40")

METER = [row(1, "IT")]
GROUPS = [*(row(group, "IT", group=group) for group in (1, 2, 3, 4)), row(5, "IT")]
both_types = pytest.mark.parametrize("kind", ["M_IT_NA_1", "M_IT_TB_1"])


def totals(master, request=5):
    data = order(master, READ, request)
    assert all(one.cause == 37 + request % 5 for one in data)
    return data


def order(master, freeze, request=5):
    """Read, freeze or reset, and give what comes between the confirmation and the termination."""
    asked = counter_request(request, freeze)
    first, *data, last = master.answers(asked)
    assert (first, last) == (confirmation(asked), termination(asked))
    return data


def total(rig, kind, value, cause, sequence, moment=None):
    if kind == "M_IT_NA_1":
        return asdu(kind, cause, 1, value=value, sequence=sequence)
    return rig.event("IT", 1, value, cause, sequence=sequence, time=rig.tag(moment))


@case("5.4.20.1")
@both_types
@pytest.mark.parametrize(("reset", "wanted"), [(False, (10, 20, 30)), (True, (10, 10, 10))])
def test_mode_a_sends_at_whole_periods_of_the_station_s_clock(serve, kind, reset, wanted):
    rule = {"mode": "A", "period": "1m", "reset": reset}
    rig, master = serve([row(1, kind)], counters={"general": rule})
    for turn, value in enumerate(wanted, 1):
        rig.set(1, 10 * turn)
        rig.wait(29.5 if turn == 1 else 59.5)
        assert master.got() == []
        rig.wait(0.5)
        assert master.got() == [total(rig, kind, value, 3, turn)]


@case("5.4.20.10")
@both_types
def test_mode_b_gives_the_last_local_freeze_on_request(serve, kind):
    rig, master = serve([row(1, kind)], counters={"general": {"mode": "B", "period": "1m"}})
    rig.set(1, 10)
    rig.wait(30)
    frozen_at = rig.time()
    rig.set(1, 15)
    rig.wait(20)
    assert master.got() == []
    assert totals(master) == totals(master) == [total(rig, kind, 10, 37, 1, frozen_at)]
    rig.wait(40)
    assert totals(master) == [total(rig, kind, 15, 37, 2)]


@case("5.4.20.20")
@field("C_CI_NA_1", "causes")
@both_types
def test_mode_c_gives_the_master_s_last_freeze_on_request(serve, kind):
    rig, master = serve([row(1, kind)])
    rig.set(1, 7)
    assert master.got() == [], "counting raises no event"
    assert values(totals(master)) == [7], "the running value, before any freeze"
    rig.set(1, 10)
    assert order(master, FREEZE) == []
    frozen_at = rig.time()
    rig.wait(5)
    rig.set(1, 15)
    assert totals(master) == [total(rig, kind, 10, 37, 1, frozen_at)]


@case("5.4.20.30")
@both_types
def test_mode_d_sends_what_the_master_freezes(serve, kind):
    rig, master = serve([row(1, kind)], counters={"general": {"mode": "D"}})
    for turn, (freeze, value) in enumerate([(FREEZE, 10), (FREEZE_AND_RESET, 20), (FREEZE, 10)], 1):
        rig.set(1, add=10)
        request = counter_request(freeze=freeze)
        first, *rest = master.answers(request)
        assert first == confirmation(request)
        assert sorted(rest, key=lambda one: one.cause) == [
            total(rig, kind, value, 3, turn),
            termination(request),
        ]
    assert order(master, RESET) == []


@case("5.4.20.20", "5.4.20.30")
@field("C_CI_NA_1", "qualifier")
@pytest.mark.parametrize("group", [1, 2, 3, 4])
def test_a_group_is_frozen_reset_and_read_by_itself(serve, group):
    rig, master = serve(GROUPS)
    rig.set(dict.fromkeys(range(1, 6), 10))
    order(master, FREEZE_AND_RESET, group)
    rig.set(dict.fromkeys(range(1, 6), 13))
    assert [(one.ioa, one.value) for one in totals(master, group)] == [(group, 10)]
    order(master, FREEZE)
    assert values(totals(master)) == [3 if ioa == group else 13 for ioa in range(1, 6)]


@field("C_CI_NA_1", "qualifier")
def test_other_request_codes_are_refused_and_an_empty_group_is_not(serve):
    _, master = serve(METER)
    for code in (0, 6, 31, 32, 63):
        for freeze in (0, FREEZE):
            request = counter_request(code, freeze)
            assert master.answers(request) == [refusal(request)]
    assert totals(master, 3) == []


@field("C_CI_NA_1", "qualifier")
def test_a_reset_moves_the_zero_point_and_leaves_the_frozen_value(serve):
    rig, master = serve(METER)
    rig.set(1, 1000)
    order(master, FREEZE)
    order(master, RESET)
    assert values(totals(master)) == [1000]
    rig.set(1, 1025)
    order(master, FREEZE)
    assert [(one.value, one.quality) for one in totals(master)] == [(25, 0)]


def test_carry_and_adjustment_go_with_the_next_frozen_value_only(serve):
    rig, master = serve([row(1, "IT", initial=2**31 - 2)])
    seen = []
    for entry in ({"add": 1}, {"add": 3}, {"add": 1}, {"value": 2}, {"add": 1}):
        rig.set(1, **entry)
        order(master, FREEZE)
        data = totals(master)
        assert totals(master) == data
        seen += [(one.value, one.quality) for one in data]
    assert seen == [(2**31 - 1, 0), (2, CY), (3, 0), (2, CA), (3, 0)]


def test_each_group_has_its_own_mode(serve):
    rules = {1: {"mode": "A", "period": "1m"}, "2": {"mode": "D"}, 3: {"mode": "B", "period": "1m"}}
    rig, master = serve(GROUPS, counters=rules)
    rig.wait(30)
    assert [one.ioa for one in master.got()] == [1]
    spontaneous = [one for one in master.answers(counter_request(freeze=FREEZE)) if one.cause == 3]
    assert [one.ioa for one in spontaneous] == [2]


@on("104")
def test_periods_follow_the_station_s_clock_when_it_is_set(serve):
    rig, master = serve(METER, counters={"general": {"mode": "A", "period": "15m"}})
    master.answers(synchronisation(Time(30, 3, 3, 7, 44, 50000)))
    rig.wait(10)
    assert [one.time for one in master.got()] == [Time(30, 3, 3, 7, 45)]


@on("104")
def test_periods_follow_a_process_clock(serve):
    rule = {"mode": "A", "period": "15m"}
    rig, master = serve(METER, counters={"general": rule}, clock="process")
    for minute in range(1, 41):
        rig.set(1, minute, time=datetime(2020, 1, 1, 0, minute, tzinfo=UTC).isoformat())
    assert [(one.value, one.time.minute) for one in master.got()] == [(15, 15), (30, 30)]


def test_each_station_answers_a_broadcast_with_its_own_totals(serve):
    rig, master = serve(METER, others=[station(2, [row(9, "IT", initial=4)])])
    answers = master.answers(counter_request(ca=rig.sizes.broadcast))
    for ca, ioa in [(1, 1), (2, 9)]:
        own = [(one.cause, one.ioa) for one in answers if one.ca == ca]
        assert own == [(7, 0), (37, ioa), (10, 0)]


@case("5.3.3.3")
def test_many_totals_arrive_whole_and_never_as_a_sequence(serve):
    _, master = serve(rows(range(1, 101), "M_IT_NA_1"), link={"max_frame": 40})
    master.send(counter_request())
    data = master.received()[1:-1]
    assert [each.ioa for one in data for each in one.objects] == list(range(1, 101))
    assert not any(one.sq for one in data)
