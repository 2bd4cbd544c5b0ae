"""What stands behind a command: selections, travel, pairs, interlocks and the process."""

import pytest

from tests.conformance.outputs import (
    ALL,
    FEEDBACK,
    OUTPUT,
    OUTPUTS,
    SET_POINTS,
    each,
    execute,
    feedback,
    points,
    select,
)
from tests.conformance.words import (
    LOWER,
    OFF,
    ON,
    RAISE,
    confirmation,
    counter_request,
    deactivated,
    interrogation,
    on,
    refusal,
    reset,
    row,
    synchronisation,
    termination,
    values,
)
from tests.support.asdu import ACTTERM, DEACT, IV, Time

BREAKER, TAP = "C_DC_NA_1", "C_RC_NA_1"
PLAIN = [kind for kind in ALL if kind == OUTPUTS[kind].plain]


def told(rig):
    return [(command.phase, command.value) for command in rig.commands]


@on("104")
def test_a_selection_belongs_to_one_connection_and_ends_with_it(serve):
    rig, first = serve(points(BREAKER))
    second = rig.connect("127.0.0.2")
    first.answers(select(rig, BREAKER))
    for request in (select(rig, BREAKER), execute(rig, BREAKER)):
        assert second.answers(request) == [refusal(request)]
    deactivation = select(rig, BREAKER, cause=DEACT)
    assert second.answers(deactivation) == [deactivated(deactivation, negative=True)]
    first.close()
    assert second.answers(execute(rig, BREAKER))[0] == confirmation(execute(rig, BREAKER))


@on("104")
def test_feedback_goes_to_every_master_and_answers_to_one(serve):
    rig, first = serve(points(BREAKER))
    second = rig.connect("127.0.0.2")
    first.answers(execute(rig, BREAKER))
    assert second.got() == [feedback(rig, BREAKER)]
    assert (rig.commands[0].origin.link, rig.commands[0].origin.master) == ("scada", "127.0.0.1")


def test_a_command_to_the_present_state_has_its_feedback(serve):
    rig, master = serve(points(BREAKER, travel="2s"))
    command = execute(rig, BREAKER, value=OFF)
    wanted = [confirmation(command), feedback(rig, BREAKER, OFF), termination(command)]
    assert master.answers(command) == wanted


def test_a_command_without_feedback_point_is_terminated_at_once(serve):
    rig, master = serve([row(OUTPUT, "DC")])
    command = execute(rig, BREAKER)
    assert master.answers(command) == [confirmation(command), termination(command)]


def test_a_double_point_is_intermediate_while_it_travels_and_takes_no_command(serve):
    rig, master = serve(points(BREAKER, travel="2s"))
    command = execute(rig, BREAKER)
    assert master.answers(command) == [confirmation(command), feedback(rig, BREAKER, 0)]
    rig.wait(1.9)
    for request in (select(rig, BREAKER), execute(rig, BREAKER, value=OFF)):
        assert master.answers(request) == [refusal(request)]
    rig.wait(0.1)
    assert master.got() == [feedback(rig, BREAKER), termination(command)]
    assert told(rig) == [("execute", "on")]


def test_a_step_position_is_transient_while_it_travels(serve):
    rig, master = serve(points(TAP, travel="2s"))
    command = execute(rig, TAP, value=LOWER)
    assert master.answers(command) == [confirmation(command), feedback(rig, TAP, 0, transient=1)]
    rig.wait(2)
    assert master.got() == [feedback(rig, TAP, -1), termination(command)]


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"initial": 63}, RAISE),
        ({"initial": -64}, LOWER),
        ({"initial": 19, "min": 1, "max": 19}, RAISE),
        ({"initial": 1, "min": 1, "max": 19}, LOWER),
    ],
)
def test_a_step_beyond_the_range_is_refused(serve, columns, step):
    rig, master = serve([row(FEEDBACK, "ST", **columns), row(OUTPUT, "RC", feedback=FEEDBACK)])
    command = execute(rig, TAP, value=step)
    assert master.answers(command) == [refusal(command)]
    back = master.answers(execute(rig, TAP, value=RAISE + LOWER - step))[1]
    assert abs(back.value - columns["initial"]) == 1


@pytest.mark.parametrize(("pulse", "duration"), [("latch", 0), ("short", 500), ("long", 1000)])
def test_the_row_says_what_qualifier_0_means(serve, pulse, duration):
    rig, master = serve(points(BREAKER, pulse=pulse))
    master.answers(execute(rig, BREAKER))
    assert rig.commands[0].duration_ms == duration


@pytest.mark.parametrize("order", ["open_first", "close_first"])
@each(["C_SC_NA_1", "C_DC_NA_1"])
def test_two_addresses_operate_one_switch(serve, kind, order):
    rig, master = serve(points(kind, pair=order))
    opener, closer = (OUTPUT, OUTPUT + 1) if order == "open_first" else (OUTPUT + 1, OUTPUT)
    state = {"on": OUTPUTS[kind].value, "off": OUTPUTS[kind].other}
    for ioa, qualifier, sent, meant in [
        (closer, 1, "on", "on"),
        (opener, 1, "on", "off"),
        (closer, 2, "off", "on"),
        (opener, 2, "off", "off"),
        (closer, 3, "on", "on"),
        (closer, 3, "off", "off"),
        (opener, 3, "off", "on"),
        (opener, 3, "on", "off"),
    ]:
        command = execute(rig, kind, ioa=ioa, qualifier=qualifier, value=state[sent])
        wanted = [confirmation(command), feedback(rig, kind, state[meant]), termination(command)]
        assert master.answers(command) == wanted
        assert rig.commands[-1].value == meant


@pytest.mark.parametrize("settings", [{"commands": False}, {"link": {"commands": False}}])
@each(PLAIN)
def test_commands_can_be_switched_off_for_a_station_or_a_link(serve, kind, settings):
    rig, master = serve(points(kind), **settings)
    command = execute(rig, kind)
    assert master.answers(command) == [refusal(command)]
    assert rig.commands == []
    assert master.answers(interrogation())[-1] == termination(interrogation())


def test_a_read_only_master_changes_nothing_in_the_station(serve):
    rig, master = serve([row(1, "ME_NC"), row(2, "IT", initial=5)], link={"commands": False})
    threshold = execute(rig, "C_SE_NC_1").but(ioa=1).encode(rig.sizes)
    for request in [
        bytes([112]) + threshold[1:-1] + b"\x01",
        reset(1),
        reset(2),
        counter_request(freeze=3),
        synchronisation(Time(30, 1, 1)),
    ]:
        assert [one.negative for one in master.answers(request)] == [True], request
    rig.wait(5)
    rig.set(1, 1.0)
    assert master.got() == [rig.event("ME_NC", 1, 1.0)]
    assert master.answers(counter_request())[1].value == 5


def test_commands_are_refused_while_the_local_switch_is_on(serve):
    rig, master = serve([*points(BREAKER), row(1, "SP", name="local")], local_switch="local")
    master.answers(select(rig, BREAKER))
    rig.set("local", "on")
    master.got()
    for request in (execute(rig, BREAKER), select(rig, BREAKER)):
        assert master.answers(request) == [refusal(request)]
    rig.set("local", "off")
    assert master.answers(execute(rig, BREAKER))[-1].cause == ACTTERM


@pytest.mark.parametrize("setting", ["terminate_commands", "terminate_setpoints"])
@each([BREAKER, "C_SE_NC_1"])
def test_termination_can_be_left_out(serve, kind, setting):
    rig, master = serve(points(kind), **{setting: False})
    command = execute(rig, kind)
    left_out = (kind in SET_POINTS) == (setting == "terminate_setpoints")
    wanted = [confirmation(command), feedback(rig, kind), termination(command)]
    assert master.answers(command) == wanted[: 3 - left_out]


def test_a_termination_goes_ahead_of_feedback_that_a_backlog_holds_up(serve):
    rig, master = serve([*points(BREAKER), row(1, "ME_NC")], link={"max_frame": 40})
    rig.set([{"point": 1, "value": n} for n in range(1, 201)])
    command = master.send(execute(rig, BREAKER))
    master.until(cause=7)
    got = []
    for _ in range(3):
        rig.wait(0.6, silent=[master])
        got.append(master.receive())
    assert termination(command) not in got
    rig.wait(0.3, silent=[master])
    got = master.got()
    assert got[-1].ioa == FEEDBACK
    assert termination(command) in got[:30]


@each(PLAIN)
def test_the_process_confirms_an_execute_and_its_feedback_ends_it(serve, kind):
    rig, master = serve(points(kind, confirm="process"))
    command, output = execute(rig, kind), OUTPUTS[kind]
    assert master.answers(command) == []
    assert told(rig) == [("execute", output.meaning)]
    rig.wait(9)
    rig.reply(ok=True)
    assert master.got() == [confirmation(command)]
    rig.wait(9)
    rig.set(FEEDBACK, 1 if kind == TAP else output.meaning)
    assert master.got() == [feedback(rig, kind), termination(command)]


def test_feedback_that_comes_before_the_reply_still_ends_the_command(serve):
    rig, master = serve(points(BREAKER, confirm="process"))
    command = master.send(execute(rig, BREAKER))
    rig.set(FEEDBACK, "on")
    rig.reply(ok=True)
    got = master.got()
    assert sorted(one.cause for one in got) == [7, 10, 11]
    assert got[-1] == termination(command)


def test_without_feedback_point_the_reply_ends_the_command(serve):
    rig, master = serve([row(OUTPUT, "DC", confirm="process")])
    command = master.send(execute(rig, BREAKER))
    rig.reply(ok=True)
    assert master.got() == [confirmation(command), termination(command)]


def test_the_termination_is_negative_if_the_feedback_does_not_come(serve):
    rig, master = serve(points(BREAKER, confirm="process"), confirm_timeout="3s")
    command = master.send(execute(rig, BREAKER))
    rig.reply(ok=True)
    rig.wait(2.9)
    assert master.got() == [confirmation(command)]
    rig.wait(0.2)
    assert master.got() == [termination(command, negative=True)]
    rig.set(FEEDBACK, "on")
    assert master.got() == [rig.event("DP", FEEDBACK, ON)]


@pytest.mark.parametrize("how", ["says no", "is late", "is gone"])
def test_a_command_is_refused_if_the_process(serve, how):
    rig, master = serve(points(BREAKER, confirm="process"), confirm_timeout="3s")
    if how == "is gone":
        rig.plant.lose_process(rig.now)
    command = master.send(execute(rig, BREAKER))
    if how == "says no":
        rig.reply(ok=False)
    elif how == "is late":
        rig.wait(3)
    assert master.got() == [refusal(command)]
    assert [request.result for request in rig.requests] == ["refused"]
    rig.wait(20)
    assert master.got() == []


def test_with_auto_a_command_does_not_wait_for_the_process(serve):
    rig, master = serve(points(BREAKER))
    rig.plant.lose_process(rig.now)
    assert master.answers(execute(rig, BREAKER))[-1] == termination(execute(rig, BREAKER))
    assert rig.commands[0].expires == rig.now + 10


def test_with_process_a_select_is_confirmed_by_the_station_alone(serve):
    rig, master = serve(points(BREAKER, confirm="process"))
    assert master.answers(select(rig, BREAKER)) == [confirmation(select(rig, BREAKER))]
    master.answers(select(rig, BREAKER, cause=DEACT))
    assert rig.commands == []


def test_with_process_both_the_process_decides_selects_and_hears_of_their_end(serve):
    rig, master = serve(points(BREAKER, confirm="process_both"))
    selection = select(rig, BREAKER)
    for ok, answer in [(False, refusal(selection)), (True, confirmation(selection))]:
        assert master.answers(selection) == []
        rig.reply(ok)
        assert master.got() == [answer]
    assert master.answers(selection.but(cause=DEACT)) == [deactivated(selection)]
    master.send(selection)
    rig.reply(ok=True)
    rig.wait(31)
    assert [phase for phase, _ in told(rig)] == ["select", "select", "cancel", "select", "cancel"]


def test_a_double_point_follows_its_two_contacts(serve):
    contacts = [row(1, "SP", name="open", initial="on"), row(2, "SP", name="closed")]
    rig, master = serve([*contacts, row(3, "DP", source="open,closed")])
    assert master.interrogate()[3].value == OFF
    for change in ({"open": "off"}, {"closed": "on"}, {"open": "on"}):
        rig.set(change)
    assert values(one for one in master.got() if one.ioa == 3) == [0, ON, 3]
    rig.set({"open": {"value": "off", "quality": ["invalid"]}, "closed": {"quality": ["blocked"]}})
    assert master.got()[-1] == rig.event("DP", 3, ON, quality=IV | 0x10)
