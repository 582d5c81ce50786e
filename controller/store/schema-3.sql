-- The columns that format 3 adds. What was logged before has 0 in them, and an older policy has no Unix time.
ALTER TABLE emissions ADD COLUMN pm25_ng INTEGER NOT NULL DEFAULT 0;
ALTER TABLE emissions ADD COLUMN fuel_ug INTEGER NOT NULL DEFAULT 0;
ALTER TABLE emissions ADD COLUMN electricity_uwh INTEGER NOT NULL DEFAULT 0;
ALTER TABLE emissions ADD COLUMN sound_uj INTEGER NOT NULL DEFAULT 0;
ALTER TABLE totals ADD COLUMN pm25_ng INTEGER NOT NULL DEFAULT 0;
ALTER TABLE totals ADD COLUMN fuel_ug INTEGER NOT NULL DEFAULT 0;
ALTER TABLE totals ADD COLUMN electricity_uwh INTEGER NOT NULL DEFAULT 0;
ALTER TABLE totals ADD COLUMN sound_uj INTEGER NOT NULL DEFAULT 0;
ALTER TABLE policies ADD COLUMN made_at REAL;

CREATE VIEW edge_log AS
SELECT day, begin_s, end_s, edges.id AS edge, emissions.nox_ng / 1e6 AS nox_mg, co2_ug / 1e3 AS co2_mg,
    vehicle_ms / 1e3 AS vehicle_s, pm25_ng / 1e6 AS pm25_mg, fuel_ug / 1e3 AS fuel_mg,
    electricity_uwh / 1e6 AS electricity_wh
FROM intervals JOIN emissions USING (interval) JOIN edges USING (edge);

-- What the controller has yet to pass on to its log.
CREATE TABLE events (
    event INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,  -- Unix time
    kind TEXT NOT NULL,
    message TEXT NOT NULL
);

-- Each setting that a reload changed, with its values as JSON.
CREATE TABLE reloads (
    first_day INTEGER NOT NULL,
    at REAL NOT NULL,
    setting TEXT NOT NULL,
    old TEXT NOT NULL,
    new TEXT NOT NULL
);
