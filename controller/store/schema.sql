-- Run format 1, on which each later schema-N.sql builds. It never changes. docs/formats.md describes them.
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE edges (edge INTEGER PRIMARY KEY, id TEXT NOT NULL);

CREATE TABLE policies (
    policy INTEGER PRIMARY KEY,
    first_day INTEGER NOT NULL,
    origin TEXT NOT NULL,  -- schedule, operator or file
    state TEXT NOT NULL,   -- wanted, ready, offered or failed
    size INTEGER NOT NULL DEFAULT 0,
    notes TEXT NOT NULL DEFAULT '{}'
);
CREATE TABLE plans (
    policy INTEGER NOT NULL,
    position INTEGER NOT NULL,
    name TEXT NOT NULL,
    body BLOB NOT NULL,  -- a day of a policy file, zlib-compressed
    PRIMARY KEY (policy, position)
);

-- Each row is one switch.
CREATE TABLE days (
    day INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    policy INTEGER NOT NULL,
    position INTEGER NOT NULL,
    cause TEXT NOT NULL,
    begin_s REAL NOT NULL,
    began_at REAL NOT NULL,  -- Unix time
    now_s REAL NOT NULL,
    finished INTEGER NOT NULL DEFAULT 0,
    running INTEGER NOT NULL DEFAULT 0,
    waiting INTEGER NOT NULL DEFAULT 0,
    departed INTEGER NOT NULL DEFAULT 0,
    routed INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE intervals (
    interval INTEGER PRIMARY KEY AUTOINCREMENT,
    day INTEGER NOT NULL,
    begin_s REAL NOT NULL,
    end_s REAL NOT NULL,
    level INTEGER NOT NULL,  -- 0 as logged, 1 an hour, 2 a day
    nox_ng INTEGER NOT NULL,
    UNIQUE (day, begin_s)
);
CREATE TABLE emissions (
    interval INTEGER NOT NULL,
    edge INTEGER NOT NULL,
    nox_ng INTEGER NOT NULL,
    co2_ug INTEGER NOT NULL,
    vehicle_ms INTEGER NOT NULL,
    PRIMARY KEY (interval, edge)
) WITHOUT ROWID;
CREATE TABLE totals (
    day INTEGER NOT NULL,
    edge INTEGER NOT NULL,
    nox_ng INTEGER NOT NULL,
    co2_ug INTEGER NOT NULL,
    vehicle_ms INTEGER NOT NULL,
    PRIMARY KEY (day, edge)
) WITHOUT ROWID;

CREATE TABLE paths (path INTEGER PRIMARY KEY, edges TEXT NOT NULL);
CREATE TABLE journeys (journey INTEGER PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE vehicles (
    day INTEGER NOT NULL,
    depart_s REAL NOT NULL,
    id TEXT NOT NULL,
    type TEXT NOT NULL,
    delay_s REAL NOT NULL,
    arrive_s REAL,
    journey INTEGER NOT NULL,
    own_path INTEGER NOT NULL,
    path INTEGER,  -- the one assigned
    outcome TEXT NOT NULL,
    corridor TEXT,
    detour REAL,
    PRIMARY KEY (day, depart_s, id)
) WITHOUT ROWID;
CREATE TABLE incidents (
    day INTEGER NOT NULL,
    time_s REAL NOT NULL,
    kind TEXT NOT NULL,
    vehicle TEXT NOT NULL,
    edge TEXT NOT NULL
);

CREATE TABLE warnings (day INTEGER NOT NULL, message TEXT NOT NULL, UNIQUE (day, message));
CREATE TABLE commands (command INTEGER PRIMARY KEY, policy INTEGER, position INTEGER, done INTEGER NOT NULL);

CREATE VIEW nox AS
SELECT day, begin_s, end_s, edges.id AS edge, emissions.nox_ng / 1e6 AS nox_mg, co2_ug / 1e3 AS co2_mg
FROM intervals JOIN emissions USING (interval) JOIN edges USING (edge);

CREATE VIEW assignments AS
SELECT day, vehicles.id AS vehicle, depart_s, arrive_s, outcome, corridor, detour, paths.edges AS path
FROM vehicles LEFT JOIN paths USING (path);
