"""People with accounts at a shore."""

import functools

from hydroseg.service.shore.credentials import hash_password
from hydroseg.service.shore.store import accounts
from hydroseg.service.shore.web.login_sessions import COOKIE, LoginSessions

from .shore import Client

PASSWORD = "low tide"


@functools.cache
def password_hash():
    return hash_password(PASSWORD)


def person(shore, name, role="manager"):
    """A client that is logged in to a new account, without the slow check of a password."""
    with shore.database.writing() as db:
        accounts.add(db, name, role, password_hash(), shared_password=True)
        account = accounts.find(db, name)
    client, sessions = Client(shore.url), LoginSessions(shore.database, shore.shore._config)
    client.headers["connection"] = "close"
    client.cookies.set(COOKIE, sessions.begin(account, 1e10), domain="127.0.0.1", path="/")
    return client


def log_in(client, name, password=PASSWORD):
    form = {"name": name, "password": password}
    return client.post("/login", data=form, allow_redirects=False).status_code
