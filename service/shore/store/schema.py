"""The layout of the store. Times are Unix times.

Format 1 is here. `migrations/N_*.sql` add the tables and indexes of format N, and change no others.
"""

from pathlib import Path

FORMAT = 2
APPLICATION_ID = 0x48595348  # "HYSH"


def _tally(row: str, sign: str) -> str:
    """For a trigger: count an alert in or out, at its station and with the others of its source."""
    slot, verdict = f"CAST({row}.start_at / 900 AS INTEGER)", f"coalesce({row}.verdict, '')"
    counts = f"{sign}({verdict} = 'boat'), {sign}({verdict} = 'no_boat'), {sign}1"
    return f"""
    INSERT INTO tallies VALUES
        ({row}.station, {slot}, {counts}), (iif({row}.source = 'live', 0, -1), {slot}, {counts})
    ON CONFLICT DO UPDATE SET confirmed = confirmed + excluded.confirmed,
        rejected = rejected + excluded.rejected, alerts = alerts + excluded.alerts;
    DELETE FROM tallies WHERE station IN ({row}.station, 0, -1) AND slot = {slot} AND alerts = 0;
    """


_FIRST_FORMAT = f"""
CREATE TABLE stations (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    origin TEXT NOT NULL,        -- its key, or its own name where there are no keys
    endpoint TEXT,               -- where we dial it, if we do
    own_name TEXT NOT NULL,
    source TEXT NOT NULL,
    name TEXT NOT NULL,          -- as shown: no two stations of a source share it
    heard_at REAL,
    status TEXT,                 -- the last heartbeat, as sent
    status_at REAL,
    clock_error_s REAL NOT NULL DEFAULT 0,
    boat INTEGER NOT NULL DEFAULT 0,
    boat_journal TEXT,           -- with boat_seq, the message that `boat` is from
    boat_seq INTEGER NOT NULL DEFAULT 0,
    muted_until REAL NOT NULL DEFAULT 0,
    paged_at REAL NOT NULL DEFAULT 0,
    told TEXT NOT NULL DEFAULT '[]', -- the problems that people were notified of
    retired INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX stations_by_origin ON stations (origin);
CREATE TABLE journals (          -- each that a station has had, in the order that we met them
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL,
    journal TEXT NOT NULL,
    UNIQUE (journal, station)
);
CREATE TABLE runs (              -- the fields of StationRun
    station INTEGER NOT NULL,
    stream TEXT NOT NULL,
    heard_at REAL NOT NULL,
    sent_at REAL NOT NULL,
    uptime_s REAL,
    position_s REAL NOT NULL,
    listened_s REAL NOT NULL,
    clock_error_s REAL NOT NULL,
    zero_at REAL,
    PRIMARY KEY (station, stream)
) WITHOUT ROWID;
CREATE TABLE places (key TEXT PRIMARY KEY, place TEXT NOT NULL); -- resume positions
CREATE TABLE tiles (             -- segments and gaps
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL,
    stream TEXT NOT NULL,
    seq INTEGER NOT NULL,
    kept_at REAL NOT NULL,
    start_at REAL NOT NULL,
    end_at REAL NOT NULL,
    level_dbfs REAL,             -- null for a gap
    body TEXT NOT NULL,
    UNIQUE (station, stream, seq)
);
CREATE INDEX tiles_by_time ON tiles (station, end_at, start_at, level_dbfs);
CREATE TABLE slots (             -- sums by the quarter of an hour, which outlive the tiles
    station INTEGER NOT NULL,    -- 0 for all live stations together, and -1 for all replays
    slot INTEGER NOT NULL,       -- its start, over 900
    segments_s REAL NOT NULL,
    segments_energy REAL NOT NULL,
    heartbeats_s REAL NOT NULL,
    heartbeats_energy REAL NOT NULL,
    deaf_s REAL NOT NULL,
    PRIMARY KEY (station, slot)
) WITHOUT ROWID;
CREATE TABLE alerts (            -- one row for a passage
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    alert_id TEXT NOT NULL UNIQUE,
    station INTEGER NOT NULL,
    source TEXT NOT NULL,
    kept_at REAL NOT NULL,
    start_at REAL NOT NULL,
    raised_at REAL NOT NULL,
    end_at REAL,
    fingerprint TEXT,            -- of the first message to come
    last_fingerprint TEXT,       -- and of the second
    like_rejected INTEGER NOT NULL DEFAULT 0,
    paging TEXT NOT NULL DEFAULT '',
    verdict TEXT,
    note TEXT NOT NULL DEFAULT '',
    judged_at REAL,
    clip_name TEXT,
    no_preview INTEGER NOT NULL DEFAULT 0, -- the station has none, or ours was pruned
    no_clip INTEGER NOT NULL DEFAULT 0,
    clip_wanted INTEGER NOT NULL DEFAULT 0,
    body TEXT NOT NULL           -- its end if that has come, or else its start
);
CREATE INDEX alerts_by_time ON alerts (start_at, id, verdict);
CREATE INDEX alerts_by_station ON alerts (station, start_at, id, verdict);
CREATE INDEX alerts_by_verdict ON alerts (verdict, start_at);
CREATE INDEX alerts_by_arrival ON alerts (kept_at);
CREATE INDEX alerts_by_clip ON alerts (clip_name);
CREATE INDEX alerts_awaiting_clips ON alerts (id) WHERE clip_wanted;
CREATE INDEX alerts_like_rejected ON alerts (start_at, id) WHERE like_rejected = 1;
CREATE TABLE tallies (           -- the alerts, counted by the stations and slots of `slots`
    station INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    confirmed INTEGER NOT NULL,
    rejected INTEGER NOT NULL,
    alerts INTEGER NOT NULL,
    PRIMARY KEY (station, slot)
) WITHOUT ROWID;
CREATE TRIGGER tally_new AFTER INSERT ON alerts BEGIN {_tally("new", "+")} END;
CREATE TRIGGER tally_gone AFTER DELETE ON alerts BEGIN {_tally("old", "-")} END;
CREATE TRIGGER tally_changed AFTER UPDATE OF station, start_at, verdict ON alerts
    BEGIN {_tally("old", "-")} {_tally("new", "+")} END;
CREATE TABLE sounds (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    alert INTEGER NOT NULL REFERENCES alerts ON DELETE CASCADE,
    kind TEXT NOT NULL,          -- preview or clip
    size INTEGER NOT NULL,
    data BLOB NOT NULL,          -- the file, as the station sent it
    UNIQUE (alert, kind)
);
CREATE INDEX sounds_by_size ON sounds (size);
CREATE TABLE channels (
    id TEXT PRIMARY KEY,         -- a keyed hash: the URL is never stored
    sent_at REAL,
    failed_at REAL,
    error TEXT
);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT NOT NULL,
    station INTEGER,
    hold TEXT,                   -- why it was not due at once: late or cooldown
    made_at REAL NOT NULL,
    due_at REAL NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX outbox_by_channel ON outbox (channel, due_at);
CREATE TABLE ended_sessions (id TEXT PRIMARY KEY, expires_at REAL NOT NULL);
CREATE TABLE secret (value BLOB NOT NULL);
INSERT INTO secret VALUES (randomblob(32));
PRAGMA application_id = {APPLICATION_ID};
"""


def script(start: int, end: int = FORMAT) -> str:
    """The transaction that takes a store from one format to another. An empty file has format 0."""
    parts = [_FIRST_FORMAT] if start == 0 else []
    for version in range(start + 1, end + 1):
        paths = sorted(Path(__file__).with_name("migrations").glob(f"{version}_*.sql"))
        parts += [path.read_text("utf-8") for path in paths]
    return f"BEGIN;\n{''.join(parts)}PRAGMA user_version = {end};\nCOMMIT;\n"


SCHEMA = script(0)
