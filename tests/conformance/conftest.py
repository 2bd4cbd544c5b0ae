import pytest

pytest.register_assert_rewrite("tests.conformance.rig", "tests.conformance.rules")


@pytest.fixture(params=["104", "unbalanced", "balanced", "cp24"])
def variant(request):
    return request.param


@pytest.fixture
def serve(variant):
    """Starts a station, and gives it with a master that has taken the end of initialisation."""
    from tests.conformance.rig import Rig

    def serve(points, **settings):
        rig = Rig(variant, points, **settings)
        master = rig.connect()
        assert {one.type for one in master.got()} == {"M_EI_NA_1"}
        return rig, master

    return serve
