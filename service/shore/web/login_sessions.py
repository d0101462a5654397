"""Login sessions, and the rate limit on password attempts."""

import hmac
import ipaddress
import secrets
import sqlite3
import threading
from collections import deque
from contextlib import suppress

from ...settings.shore_config import ShoreConfig, login_reason
from ..store import accounts
from ..store.accounts import Account
from ..store.shore_database import ShoreDatabase
from .current_user import User

COOKIE = "hydroseg_session"
_FREE_TRIES, _LONGEST_WAIT_S, _FORGET_S = 5, 900.0, 86_400.0
_TRIES_A_MINUTE = 30  # from everyone together


class LoginSessions:
    """A session is a signed cookie, so people can log in while the disk is full.

    The password's hash is part of the key, so a new password ends its sessions.
    """

    def __init__(self, database: ShoreDatabase, config: ShoreConfig) -> None:
        self._database, shared = database, config.access.password_hash
        self._secret = database.secret
        self.shared = Account(0, "", "manager", shared.get_secret_value()) if shared else None
        """The shared password, as an account with no name."""
        self._is_required = bool(shared or login_reason(config))
        with database.reading() as db:
            self._ended = {row[0] for row in db.execute("SELECT id FROM ended_sessions")}

    def is_required(self) -> bool:
        """Whether people must log in. Another process may add the first account at any time."""
        if not self._is_required:
            try:
                with self._database.reading() as db:
                    self._is_required |= accounts.were_used(db, self._database.folder)
            except sqlite3.Error:
                return True
        return self._is_required

    def accounts(self) -> list[Account]:
        """Read each time, so that a change takes effect at once."""
        with suppress(sqlite3.Error), self._database.reading() as db:
            return accounts.get_all(db)
        return []  # the shared password works even if the store can't be read

    def begin(self, account: Account, expires_at: float) -> str:
        session = secrets.token_hex(16) + (f"-{account.id}" if account.id else "")
        return self._signed(account, f"{session}.{expires_at:.0f}")

    def user(self, cookie: str, now: float) -> User | None:
        """None unless the cookie is that of a valid session."""
        claim = cookie.rpartition(".")[0]
        session, _, expires_at = claim.partition(".")
        account = self.shared
        if account_id := session.partition("-")[2]:
            account = next((each for each in self.accounts() if str(each.id) == account_id), None)
        if not (account and cookie.isascii()):
            return None
        if not hmac.compare_digest(self._signed(account, claim), cookie):
            return None
        is_valid = now < float(expires_at) and session not in self._ended
        return User(account.name, account.is_manager) if is_valid else None

    def end(self, cookie: str, now: float) -> None:
        """Raises WriteFailed."""
        if self.user(cookie, now):
            session, expires_at, _ = cookie.split(".")
            self._ended.add(session)
            with self._database.writing() as db:
                query = "INSERT OR IGNORE INTO ended_sessions VALUES (?,?)"
                db.execute(query, (session, float(expires_at)))

    def _signed(self, account: Account, claim: str) -> str:
        key = hmac.digest(self._secret, account.password_hash.encode(), "sha256")
        return f"{claim}.{hmac.digest(key, claim.encode(), 'sha256').hex()}"


class LoginThrottle:
    """An attempt counts as wrong until it succeeds, so parallel attempts gain nothing."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wrong: dict[str, tuple[list[int | None], float]] = {}  # the accounts tried
        self._recent: deque[float] = deque(maxlen=_TRIES_A_MINUTE)

    def admit(self, address: str, now: float, account: int | None = None) -> float:
        """0 if a password may be tried now, and else the seconds to wait."""
        with self._lock:
            self._wrong = {k: v for k, v in self._wrong.items() if now - v[1] < _FORGET_S}
            tried, last = self._wrong.get(_network(address), ([], now))
            count, wait_s = len(tried), 0.0
            if count >= _FREE_TRIES:
                wait_s = last + min(30 * 2 ** min(count - _FREE_TRIES, 9), _LONGEST_WAIT_S) - now
            if len(self._recent) == _TRIES_A_MINUTE:
                wait_s = max(wait_s, self._recent[0] + 60 - now)
            if wait_s > 0:
                return wait_s
            self._recent.append(now)
            self._wrong[_network(address)] = [*tried, account], now
            return 0.0

    def reset(self, address: str, account: int | None = None) -> None:
        """Tries at other accounts still count, or a ranger could guess on between own logins."""
        with self._lock:
            tried, last = self._wrong.pop(_network(address), ([], 0.0))
            if others := [each for each in tried if each not in (account, None)]:
                self._wrong[_network(address)] = [*others], last


def _network(address: str) -> str:
    """One IPv6 customer has a whole /64."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or int(parsed) >> 64)
