CREATE TABLE join_address (      -- one row: what a code holds, as of the shore's last start
    id INTEGER PRIMARY KEY,
    endpoint TEXT NOT NULL,
    public_key TEXT NOT NULL
);
CREATE TABLE invitations (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    digest TEXT NOT NULL UNIQUE, -- SHA-256 of the public half of the code's secret
    name TEXT NOT NULL,
    author TEXT NOT NULL DEFAULT '',
    made_at REAL NOT NULL,
    expires_at REAL NOT NULL,
    withdrawn_at REAL,
    used_by TEXT                 -- the key of the station that joined
);
CREATE TABLE station_keys (      -- those that have joined, and listed ones that were shut out
    key TEXT PRIMARY KEY,
    name TEXT,                   -- null for a key that the configuration lists
    shut_out_at REAL
);
CREATE TABLE setting_changes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    token TEXT NOT NULL,         -- its id on the link. A restored store may use an `id` again
    station INTEGER NOT NULL,
    name TEXT NOT NULL,
    number REAL,                 -- with no digest either, the station's own configuration
    digest TEXT,                 -- of a file
    author TEXT NOT NULL DEFAULT '',
    made_at REAL NOT NULL,
    answered_at REAL,
    refusal TEXT
);
CREATE INDEX setting_changes_by_station ON setting_changes (station, name, id);
CREATE TABLE setting_files (digest TEXT PRIMARY KEY, data BLOB NOT NULL); -- compressed with zlib
CREATE TABLE live_sounds (       -- each station's last "Listen now"
    station INTEGER PRIMARY KEY,
    clip TEXT NOT NULL,
    asked_at REAL NOT NULL,
    answered_at REAL,
    data BLOB                    -- MP3. Null if the station had no sound to give
);
