-- What format 3 adds for a service. {temporary} is as in schema-2.sql.

-- What the controller has yet to pass on to its log.
CREATE {temporary} TABLE events (
    event INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,  -- Unix time
    kind TEXT NOT NULL,
    message TEXT NOT NULL
);

-- Each setting that a reload changed, with its values as JSON.
CREATE {temporary} TABLE reloads (
    first_day INTEGER NOT NULL,
    at REAL NOT NULL,
    setting TEXT NOT NULL,
    old TEXT NOT NULL,
    new TEXT NOT NULL
);
