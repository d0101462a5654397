import hmac
import subprocess

import pytest

from hydroseg.service.errors import Failure, UsageError
from hydroseg.service.shore.credentials import hash_token
from hydroseg.service.shore.store import accounts
from hydroseg.service.shore.store.account_editing import add_account, editing
from hydroseg.service.shore.store.shore_database import FILE_NAME
from hydroseg.service.shore.store.store_file import NEXT_NAME, creating
from hydroseg.service.shore.web.login_sessions import COOKIE, LoginThrottle
from support.accounts import PASSWORD, log_in, password_hash, person
from support.processes import COMMAND
from support.shore import alert


def status(client, path="/api/alerts", **options):
    return client.get(path, **options).status_code


def test_the_first_account_is_a_manager_and_closes_the_shore_at_once(start_shore):
    shore = start_shore()
    form = {"name": " João ", "password": PASSWORD}
    assert "manager first" in shore.post("/accounts", data=form | {"role": "ranger"}).text
    shore.post("/accounts", data=form | {"role": "manager"})
    assert status(shore) == 401
    assert [log_in(shore, name) for name in ("", "nobody", "JOA\u0303O ")] == [401, 401, 303]
    page = shore.get("/", headers={"x-forwarded-for": "192.0.2.1"}).text
    assert "João" in page
    assert "No password is set" not in page


def test_a_shore_that_others_can_reach_starts_only_with_an_account(start_shore, tmp_path, caplog):
    settings = {
        "public_url": "https://shore.invalid",
        "access": {"token_hashes": [hash_token("t")]},
    }
    with pytest.raises(UsageError, match="hydroseg account add"):
        start_shore(**settings)
    add_account(tmp_path / "ashore", "Ana", PASSWORD)
    shore = start_shore(**settings)
    assert (status(shore), status(shore, headers={"authorization": "Bearer t"})) == (401, 200)
    assert "no password" not in caplog.text


def test_a_shore_that_loses_its_accounts_stays_closed(start_shore, tmp_path):
    add_account(tmp_path / "ashore", "Ana", PASSWORD)
    (tmp_path / "ashore" / FILE_NAME).unlink()
    shore = start_shore()
    assert status(shore) == 401
    assert "hydroseg account add" in shore.get("/login").text


def test_the_shared_password_and_its_released_cookie_work_beside_accounts(start_shore):
    shore = start_shore(access={"password_hash": password_hash()})
    person(shore, "Ana")
    key = hmac.digest(shore.database.secret, password_hash().encode(), "sha256")
    claim = f"{'ab' * 16}.9999999999"
    cookie = f"{claim}.{hmac.digest(key, claim.encode(), 'sha256').hex()}"
    assert "Add an account" in shore.get("/accounts", cookies={COOKIE: cookie}).text
    assert status(shore, cookies={COOKIE: cookie.replace(".", "-1.", 1)}) == 401
    assert shore.post("/login", data={"password": PASSWORD}).ok
    assert shore.post("/accounts/remove", data={"name": "Ana"}).ok


def test_a_new_role_a_new_password_and_a_removal_take_effect_at_once(start_shore):
    shore = start_shore()
    ana, bento, caio = (person(shore, name) for name in ("Ana", "Bento", "Caio"))
    ana.post("/accounts/role", data={"name": "Bento", "role": "ranger"})
    assert bento.post("/accounts/remove", data={"name": "Caio"}).status_code == 403
    assert status(bento) == status(caio) == 200
    ana.post("/accounts/password", data={"name": "Bento", "password": "high tide"})
    ana.post("/accounts/remove", data={"name": "Caio"})
    person(shore, "Caio")
    assert status(bento) == status(caio) == 401


def test_a_ranger_can_use_no_route_of_a_manager(start_shore):
    shore = start_shore()
    shore.save(alert())
    person(shore, "Ana")
    ranger = person(shore, "Bento", "ranger")
    paths = [f"/accounts{end}" for end in ("", "/role", "/password", "/remove")]
    paths += [f"/messages/recipients{end}" for end in ("", "/1/test", "/1/remove")]
    assert {ranger.post(path).status_code for path in (*paths, "/stations/1/retire")} == {403}
    assert "Ana" not in ranger.get("/accounts").text


def test_the_last_manager_stays_and_bad_input_is_refused(start_shore):
    ana = person(start_shore(), "Ana")
    good = {"name": "Bento", "password": PASSWORD, "role": "ranger"}
    for path, change, advice in [
        ("/remove", {"name": "ana"}, "only manager"),
        ("/role", {"name": "Ana"}, "only manager"),
        ("/role", {"name": "Ana", "role": "king"}, "ranger or manager"),
        ("/remove", {}, "no account named Bento"),
        ("", {"name": "ANA"}, "in use"),
        ("", {"name": "a\u202eb"}, "visible"),
        ("", {"password": "short"}, "8 characters"),
    ]:
        reply = ana.post(f"/accounts{path}", data=good | change)
        assert (reply.status_code, advice in reply.text) == (422, True), change


def test_changing_ones_own_password_ends_only_the_other_sessions(start_shore):
    shore = start_shore()
    ranger = person(shore, "Bento", "ranger")
    old = {COOKIE: ranger.cookies[COOKIE]}
    form = {"current": PASSWORD, "password": "high tide", "again": "high tide"}
    for change, code in [({"current": "wrong"}, 403), ({"again": "typo"}, 422), ({}, 200)]:
        assert ranger.post("/accounts/own-password", data=form | change).status_code == code
    assert (status(ranger), status(shore, cookies=old)) == (200, 401)
    assert log_in(shore, "Bento", "high tide") == 303


def test_ones_own_login_does_not_forgive_guesses_at_another_account():
    throttle, guesses = LoginThrottle(), 0
    for _ in range(10):
        guesses += not throttle.admit("192.0.2.1", 0, account=1)
        if not throttle.admit("192.0.2.1", 0, account=2):
            throttle.reset("192.0.2.1", account=2)
    assert guesses == 5


def test_the_command_works_before_the_first_start_and_while_the_shore_runs(start_shore, tmp_path):
    def account(*arguments, password=PASSWORD):
        command = [COMMAND, "account", *arguments, "--state-dir", tmp_path / "ashore"]
        text = {"encoding": "utf-8", "errors": "surrogateescape"}
        return subprocess.run(command, input=f"{password}\n", capture_output=True, **text)

    assert account("add", "Ana", "--role", "manager").returncode == 0
    shore = start_shore()
    assert "UTF-8" in account("add", "Bento", password="mar\udce9 baixa").stderr
    assert account("add", "Bento", password=f"\ufeff{PASSWORD}\r").returncode == 0
    assert log_in(shore, "Bento") == 303
    assert account("list").stdout == "manager  Ana\nranger   Bento\n"
    assert account("remove", "Bento").returncode == 0
    assert status(shore) == 401
    refused = account("role", "Ana", "--role", "ranger")
    assert (refused.returncode, "only manager" in refused.stderr) == (2, True)


def test_the_command_refuses_a_change_that_a_repaired_copy_would_lack(tmp_path):
    add_account(tmp_path, "Ana", PASSWORD)
    with creating(tmp_path / NEXT_NAME):
        with pytest.raises(Failure, match="try again"), editing(tmp_path) as db:
            accounts.set_role(db, "Ana", "ranger", shared_password=True)
        with editing(tmp_path) as db:
            assert accounts.find(db, "Ana").is_manager
