CREATE TABLE alert_messages (    -- its start and end, and a boat's tiles once those have expired
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL REFERENCES alerts ON DELETE CASCADE,
    seq INTEGER NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (alert, seq)
);
CREATE TABLE alert_statuses (    -- the station's heartbeat that was nearest to the alert
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL UNIQUE REFERENCES alerts ON DELETE CASCADE,
    status TEXT,
    received_at REAL,
    awaited_station INTEGER      -- until its next heartbeat, which may be nearer
);
CREATE INDEX alert_statuses_awaited ON alert_statuses (awaited_station)
    WHERE awaited_station IS NOT NULL;
CREATE TABLE clip_sums (         -- the fields of ClipSums
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL UNIQUE REFERENCES alerts ON DELETE CASCADE,
    station_sha256 TEXT,
    received_sha256 TEXT NOT NULL,
    received_at REAL NOT NULL
);
CREATE TABLE protection_requests ( -- that the station has not confirmed
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL UNIQUE REFERENCES alerts ON DELETE CASCADE,
    made_at REAL NOT NULL,
    protection TEXT NOT NULL
);
CREATE TABLE watched_passages (  -- of which a stay or a departure may still be notified
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL UNIQUE REFERENCES alerts ON DELETE CASCADE,
    is_stay_notified INTEGER NOT NULL DEFAULT 0
);
