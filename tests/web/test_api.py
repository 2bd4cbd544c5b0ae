"""The JSON routes, on a real daemon with a real master."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.asdu import ACT, ACTCON, ACTTERM, IV
from tests.support.daemon import split, until
from tests.support.http import Api
from tests.support.masters import Master104


def test_health_readiness_and_metrics(daemon):
    assert daemon.get("/healthz")[0] == 200
    assert daemon.get("/readyz") == (200, "ready\n")
    assert daemon.metric("outstation_points") == 100_008


def test_status_stations_and_links(api, daemon):
    status = api("status")
    assert [status[key] for key in ("stations", "points", "links")] == [101, 100_008, 2]
    assert (status["changes"], status["unready"], status["mqtt"]["connected"]) == ("open", {}, True)
    stations = api("stations", q="RTU9", offset=1, limit=2)
    assert stations["total"] == 11
    assert [(s["name"], s["links"]) for s in stations["items"]] == [
        ("rtu90", ["fleet"]),
        ("rtu91", ["fleet"]),
    ]
    (link,) = api("links", q="bay")["items"]
    assert split(link["addresses"][0]) == daemon.address("bay")


def test_a_connection_shows_its_window_and_queue(api, daemon):
    with Master104(daemon.address("fleet"), acknowledging=False):
        one = until(lambda: [c for c in api("connections", q="fleet")["items"] if c["started"]])[0]
    assert (one["master"], one["unacknowledged"], one["window"]) == ("127.0.0.1", 12, 12)
    assert one["queued"] == 100  # each station's end of initialisation


@pytest.mark.parametrize(
    ("query", "total", "names"),
    [
        ({"offset": 1007, "limit": 2}, 100_008, ["rtu1 point1000", "rtu2 point1"]),
        ({"offset": 100_007}, 100_008, ["rtu100 point1000"]),
        ({"offset": 10**9}, 100_008, []),
        ({"q": "POINT99 8", "limit": 2}, 100, ["rtu1 point998", "rtu2 point998"]),
        ({"q": "schaltraums TÜR"}, 1, ["bay door"]),
        ({"q": ".*"}, 0, []),
        ({"station": "rtu7", "type": "ME_NB", "offset": 249}, 250, ["rtu7 point1000"]),
        ({"station": "bay", "point": "0x66"}, 1, ["bay breaker_cmd"]),
    ],
)
def test_paging_and_search(api, query, total, names):
    answer = api("points", **query)
    assert answer["total"] == total
    assert [f"{p['station']} {p['name']}" for p in answer["items"]] == names


def test_a_value_and_its_quality_reach_the_master(api, master):
    api("points", {"current": {"value": 12.5, "quality": ["invalid"]}}, station="bay")
    assert master.expect(ioa=3, value=12.5).quality == IV
    (point,) = api("points", only="flagged", station="bay")["items"]
    assert (point["name"], point["value"], point["quality"]) == ("current", 12.5, ["invalid"])


def test_a_simulated_point_holds_until_it_is_released(api):
    api("points", {"wave": -5}, station="bay")
    assert [(p["name"], p["value"]) for p in api("points", only="held")["items"]] == [("wave", -5)]
    api("points", {"wave": {"release": True}}, station="bay")
    until(lambda: api.point("wave")["value"] != -5)


def test_good_entries_apply_and_the_others_are_named(api):
    status, answer = api.call("points", {"point1": "on", "point2": 7, "x": 1}, station="rtu5")
    assert (status, [each["point"] for each in answer["refused"]]) == (422, ["point2", "x"])
    assert [api.point("point1", name)["value"] for name in ("rtu5", "rtu6")] == ["on", "off"]


def test_traffic_has_names_octets_and_the_reason_for_a_refusal(api, master):
    after = api("traffic", limit=0)["next"]
    master.request("C_SC_NA_1", ACT, 103, value=1)
    master.expect(cause=ACTCON, negative=True)
    items = []
    while (answer := api("traffic", after=after, link="bay", limit=2))["items"]:
        items, after = items + answer["items"], answer["next"]
    request, reason, refusal = (item for item in items if "guarded_cmd" in item["text"])
    assert (request["kind"], request["octets"][18:]) == (
        "received",
        "2d 01 06 00 01 00 67 00 00 01",
    )
    assert (reason["kind"], refusal["kind"]) == ("refused", "sent")
    assert reason["text"] == "C_SC_NA_1 guarded_cmd: the point must be selected first"


def test_commands_are_kept_apart_from_other_requests(api, master):
    master.request("C_DC_NA_1", ACT, 102, value=1)
    master.expect(cause=ACTTERM, ioa=102)
    master.request("C_SE_NC_1", ACT, 104, value=float("nan"))
    master.interrogate()
    first, second = api("commands", limit=2)["items"]
    assert (first["point"], first["value"], first["result"]) == ("breaker_cmd", "off", "confirmed")
    assert (second["point"], second["result"]) == ("target", "refused")
    assert api("requests", limit=1)["items"][0]["type"] == "C_IC_NA_1"


def test_a_fault_goes_on_and_off(api, master):
    api("faults", {"kind": "refuse_commands", "for": "1h"}, station="bay")
    (active,) = api("faults")["items"]
    assert active["fault"] == {"kind": "refuse_commands", "for": "1h"}
    assert 3000 < active["seconds_left"] <= 3600
    master.request("C_SE_NC_1", ACT, 104, value=1.0)
    assert master.expect(cause=ACTCON, ioa=104).negative
    api("faults", {"kind": "clear"}, station="_all")
    assert api("faults") == {"total": 0, "items": []}


@pytest.mark.parametrize(
    ("route", "body", "query", "status", "message"),
    [
        ("pionts", None, {}, 404, "did you mean 'points'"),
        ("points", None, {"search": "x"}, 400, "unknown parameter 'search'"),
        ("points", None, {"limit": 1001}, 400, "0 to 1000"),
        ("points", None, {"offset": -1}, 400, "offset: expected a number"),
        ("points", None, {"type": "XX"}, 400, "type: expected SP"),
        ("points", None, {"q": "x" * 201}, 400, "limit of 200"),
        ("points", None, {"station": "bax"}, 404, "did you mean 'bay'"),
        ("traffic", None, {"link": "none"}, 404, "no link"),
        ("points", "{}", {}, 400, "station is missing"),
        ("points", "door=on", {"station": "bay"}, 400, "not JSON"),
        ("points", b"\xff{", {"station": "bay"}, 400, "not JSON"),
        ("points", "[" * 500_000, {"station": "bay"}, 400, "nested too deeply"),
        ("points", " " * 2**20 + "{}", {"station": "bay"}, 413, "1 MB"),
        ("points", "5", {"station": "bay"}, 422, "expected {"),
        ("points", '{"current": NaN}', {"station": "bay"}, 422, "finite"),
        ("faults", "[]", {"station": "bay"}, 422, "kind"),
        ("faults", '{"kind": "delay"}', {"station": "bay"}, 422, "delay needs by"),
        ("links", "{}", {}, 405, "takes GET"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_told_why(api, route, body, query, status, message):
    found, answer = api.call(route, body, **query)
    assert (found, message in answer["error"]) == (status, True), answer


words = st.sampled_from(["point", "value", "quality", "time", "release", "point1", "point4", "on"])
bodies = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
)
parameters = st.sampled_from(["q", "offset", "limit", "point", "type", "only", "station"])


@given(bodies, st.dictionaries(parameters, st.text(max_size=5) | st.just("²")))
def test_no_body_or_query_is_an_internal_error(daemon, body, query):
    api = Api(daemon.http)
    assert api.call("points", [body], station="rtu50")[0] in (200, 422)
    assert api.call("points", {"point4": body}, station="rtu50")[0] in (200, 422)
    assert api.call("points", **query)[0] in (200, 400, 404)
