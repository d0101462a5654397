import time

import pytest

from hydroseg.service.shore.web import current_user, vessel_routes
from support.ais import HERE, PATROL, named, position
from support.shore import alert, status


@pytest.fixture
def shore(start_shore, webhook):
    return start_shore(ais={"url": "udp://127.0.0.1:0"}, notify=[webhook.url])


def test_a_listed_vessel_is_not_notified_until_it_is_unlisted(shore):
    shore.shore.ais.receive(position(PATROL, 500) + named(PATROL, "MARIA"), time.time())
    shore.shore.ais.update(time.time())
    assert shore.post("/api/listed-vessels", json={"mmsi": PATROL}).json()["name"] == "MARIA"
    shore.save(status(**HERE), alert())
    (first,) = shore.alerts(1)
    assert (first["paging"], first["ais"][0]["listed"]) == ("listed_vessel", True)
    assert "Nobody was notified: only listed vessels" in shore.get(first["page"]).text
    assert shore.delete(f"/api/listed-vessels/{PATROL}").status_code == 204
    assert shore.delete(f"/api/listed-vessels/{PATROL}").status_code == 404
    shore.save(alert())
    assert [each["paging"] for each in shore.alerts(2)] == ["paged", "listed_vessel"]
    assert shore.json("/api/listed-vessels") == []
    assert shore.json("/api/listed-vessels?history=true")[0]["unlisted_time"]


def test_the_page_lists_and_unlists_and_keeps_the_history(shore):
    assert "&lt;i&gt;" in shore.post("/listed-vessels", {"mmsi": PATROL, "name": "<i>"}).text
    page = shore.post(f"/listed-vessels/{PATROL}/unlist").text
    assert "No vessel is listed." in page
    assert "Removed from the list" in page


def test_what_is_no_vessels_mmsi_is_refused(shore):
    for mmsi in ("", "abc", 123, -5, 992190934, 10**30):
        assert shore.post("/api/listed-vessels", json={"mmsi": mmsi}).status_code == 422
        assert shore.post("/listed-vessels", {"mmsi": mmsi}).status_code == 422
    assert shore.delete(f"/api/listed-vessels/{10**30}").status_code == 422


def test_every_change_needs_a_manager():
    writes = [route for route in vessel_routes.router.routes if "GET" not in route.methods]
    assert len(writes) == 4
    assert all(
        route.endpoint.__annotations__["user"] is current_user.ManagerArg for route in writes
    )
