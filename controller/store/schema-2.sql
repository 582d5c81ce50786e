-- What format 2 adds to format 1.

-- Each new route that a vehicle had under way, from its first edge.
CREATE TABLE reroutes (
    day INTEGER NOT NULL,
    depart_s REAL NOT NULL,
    id TEXT NOT NULL,
    time_s REAL NOT NULL,
    path INTEGER NOT NULL,
    cause TEXT NOT NULL,
    detour_before REAL,  -- of its row in vehicles, where this changed it
    PRIMARY KEY (day, depart_s, id, time_s)
) WITHOUT ROWID;

-- The vehicles that were taken off the road before they arrived.
CREATE TABLE removals (
    day INTEGER NOT NULL,
    depart_s REAL NOT NULL,
    id TEXT NOT NULL,
    time_s REAL NOT NULL,
    reason TEXT NOT NULL,
    edges_driven INTEGER,  -- NULL if not known
    PRIMARY KEY (day, depart_s, id)
) WITHOUT ROWID;

-- How many vehicles SUMO loaded and then dropped before they departed.
CREATE TABLE discards (
    day INTEGER NOT NULL,
    time_s REAL NOT NULL,
    reason TEXT NOT NULL,
    vehicles INTEGER NOT NULL
);

-- Each finished ride in a taxi.
CREATE TABLE rides (
    day INTEGER NOT NULL,
    time_s REAL NOT NULL,
    taxi TEXT NOT NULL,
    person TEXT NOT NULL,
    waiting_s REAL NOT NULL,
    ride_s REAL NOT NULL
);

-- What all taxis drove and emitted since the row before.
CREATE TABLE taxi_work (
    day INTEGER NOT NULL,
    time_s REAL NOT NULL,
    distance_m REAL NOT NULL,
    empty_m REAL NOT NULL,
    nox_mg REAL NOT NULL
);

CREATE INDEX incidents_by_kind ON incidents (kind, day);

DROP VIEW assignments;
CREATE VIEW assignments AS
SELECT day, vehicles.id AS vehicle, depart_s, arrive_s, outcome, corridor, detour, assigned.edges AS path,
    (SELECT edges FROM paths WHERE paths.path = coalesce(
        (SELECT reroutes.path FROM reroutes
         WHERE (reroutes.day, reroutes.depart_s, reroutes.id) = (vehicles.day, vehicles.depart_s, vehicles.id)
         ORDER BY time_s DESC LIMIT 1),
        vehicles.path, own_path
    )) AS driven_path,
    removals.reason AS removed_by
FROM vehicles LEFT JOIN paths AS assigned USING (path) LEFT JOIN removals USING (day, depart_s, id);
