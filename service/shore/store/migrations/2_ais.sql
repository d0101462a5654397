CREATE TABLE ais_positions (     -- the fields of VesselPosition
    id INTEGER PRIMARY KEY,
    mmsi INTEGER NOT NULL,
    heard_at REAL NOT NULL,
    latitude REAL NOT NULL,
    longitude REAL NOT NULL,
    speed_kn REAL,
    course_deg REAL,
    UNIQUE (heard_at, mmsi)
);
CREATE TABLE ais_names (
    id INTEGER PRIMARY KEY,
    mmsi INTEGER NOT NULL UNIQUE,
    name TEXT NOT NULL,
    heard_at REAL NOT NULL
);
CREATE INDEX ais_names_by_time ON ais_names (heard_at);
CREATE TABLE ais_coverage (      -- the periods in which the receiver worked
    id INTEGER PRIMARY KEY,
    start_at REAL NOT NULL UNIQUE,
    heard_at REAL NOT NULL,      -- its last sentence
    end_at REAL,                 -- null while it lasts
    pruned_at REAL NOT NULL DEFAULT 0 -- its positions up to this time have been deleted
);
CREATE INDEX ais_coverage_by_time ON ais_coverage (heard_at);
CREATE TABLE alert_ais (         -- for each alert that arrived while AIS was on
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL UNIQUE REFERENCES alerts ON DELETE CASCADE,
    is_settled INTEGER NOT NULL DEFAULT 0, -- no report that is still to come can change it
    has_end INTEGER NOT NULL DEFAULT 0,    -- the passage's end was known
    picture TEXT,                -- an AisPicture
    tracks TEXT NOT NULL DEFAULT '{}'      -- the positions of its vessels, by MMSI
);
CREATE INDEX alert_ais_unfinished ON alert_ais (alert) WHERE NOT (is_settled AND has_end);
CREATE TABLE listed_vessels (    -- the fields of Listing
    id INTEGER PRIMARY KEY,
    mmsi INTEGER NOT NULL,
    name TEXT NOT NULL DEFAULT '',
    listed_by TEXT NOT NULL DEFAULT '',
    listed_at REAL NOT NULL,
    unlisted_by TEXT,
    unlisted_at REAL
);
