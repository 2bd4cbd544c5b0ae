from hypothesis import given
from hypothesis import strategies as st

from outstation.clock import Timers


@given(st.lists(st.tuples(st.integers(0, 20), st.booleans())), st.integers(0, 20))
def test_due_timers_ring_in_order_unless_cancelled(plans, now):
    timers, rung = Timers(), []
    for index, (when, cancelled) in enumerate(plans):
        timer = timers.call_at(when, lambda _, entry=(when, index): rung.append(entry))
        if cancelled:
            timer.cancel()
    timers.run(now)
    live = sorted((when, index) for index, (when, cancelled) in enumerate(plans) if not cancelled)
    assert rung == [entry for entry in live if entry[0] <= now]
    assert timers.deadline() == next((when for when, _ in live if when > now), None)


def test_owner_hears_only_of_an_earlier_deadline():
    timers, heard = Timers(), []
    timers.on_earlier = lambda: heard.append(timers.deadline())
    for when in 5, 7, 3:
        timers.call_at(when, print)
    assert heard == [5, 3]
