CREATE TABLE accounts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    role TEXT NOT NULL,          -- ranger or manager
    password_hash TEXT NOT NULL
);
CREATE TABLE alert_history (     -- the fields of HistoryEntry
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL REFERENCES alerts ON DELETE CASCADE,
    made_at REAL,
    author TEXT NOT NULL DEFAULT '', -- a name and not an id, so that it outlives the account
    action TEXT NOT NULL,
    value TEXT NOT NULL DEFAULT ''
);
CREATE INDEX alert_history_by_alert ON alert_history (alert);
CREATE INDEX alert_history_going ON alert_history (made_at) WHERE action = 'going';
CREATE TABLE mute_history (
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL,
    made_at REAL NOT NULL,
    author TEXT NOT NULL DEFAULT '',
    ends_at REAL                 -- null if a mute was ended
);
CREATE INDEX mute_history_by_station ON mute_history (station);
CREATE TABLE recipients (        -- those that were added on the page
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL DEFAULT '?',
    url TEXT NOT NULL DEFAULT '',
    language TEXT NOT NULL DEFAULT 'en',
    stations TEXT NOT NULL DEFAULT '[]' -- their ids, or none for all stations
);
