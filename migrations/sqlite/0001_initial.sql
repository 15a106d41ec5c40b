CREATE TABLE bot_defense_keys (
    id          TEXT PRIMARY KEY,
    purpose     TEXT NOT NULL, -- signing or hashing
    seed        BLOB NOT NULL,
    active_from INTEGER NOT NULL
);

CREATE TABLE bot_defense_sessions (
    id         TEXT PRIMARY KEY,
    site       TEXT NOT NULL,
    action     TEXT NOT NULL,
    hostname   TEXT NOT NULL,
    strategy   TEXT NOT NULL,
    variant    TEXT,
    nonce      TEXT NOT NULL,
    public_key BLOB NOT NULL,
    created_at INTEGER NOT NULL,
    user_id    TEXT,
    expires_at INTEGER NOT NULL, -- of the token, once there is one
    state      TEXT NOT NULL, -- open, challenged, failed, verified or spent
    progress   TEXT NOT NULL, -- JSON
    version    INTEGER NOT NULL
);
CREATE INDEX bot_defense_sessions_created ON bot_defense_sessions (created_at);
CREATE INDEX bot_defense_sessions_user ON bot_defense_sessions (user_id) WHERE user_id IS NOT NULL;

-- One row for each step of each attempt.
CREATE TABLE bot_defense_attempts (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at   INTEGER NOT NULL,
    session_id   TEXT NOT NULL,
    site         TEXT NOT NULL,
    action       TEXT NOT NULL,
    user_id      TEXT,
    variant      TEXT,
    attempt      INTEGER NOT NULL,
    step         TEXT NOT NULL,
    outcome      TEXT NOT NULL, -- pass, challenge or fail
    detail       TEXT NOT NULL, -- the method, the kind of challenge or the error
    confidence   REAL NOT NULL,
    threshold    REAL NOT NULL,
    reasons      TEXT NOT NULL, -- a JSON array
    risk_score   INTEGER NOT NULL,
    work_factor  INTEGER NOT NULL,
    network      TEXT NOT NULL,
    address_hash TEXT NOT NULL,
    device       TEXT,
    test         INTEGER NOT NULL
);
CREATE INDEX bot_defense_attempts_created ON bot_defense_attempts (created_at);
CREATE INDEX bot_defense_attempts_session ON bot_defense_attempts (session_id);
CREATE INDEX bot_defense_attempts_user ON bot_defense_attempts (user_id) WHERE user_id IS NOT NULL;

CREATE TABLE bot_detection_events (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at    INTEGER NOT NULL,
    site          TEXT NOT NULL,
    action        TEXT NOT NULL,
    session_id    TEXT,
    user_id       TEXT,
    verdict       TEXT NOT NULL, -- ALLOW, CAPTCHA, BLOCK or RATE_LIMIT
    enforced      INTEGER NOT NULL,
    score         INTEGER NOT NULL,
    failed_checks TEXT NOT NULL, -- a JSON array
    network       TEXT NOT NULL,
    address_hash  TEXT NOT NULL,
    user_agent    TEXT
);
CREATE INDEX bot_detection_events_created ON bot_detection_events (created_at);
CREATE INDEX bot_detection_events_session ON bot_detection_events (session_id) WHERE session_id IS NOT NULL;
CREATE INDEX bot_detection_events_user ON bot_detection_events (user_id) WHERE user_id IS NOT NULL;

CREATE TABLE bot_defense_sketches (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at INTEGER NOT NULL,
    writer     INTEGER NOT NULL, -- lets a process skip the rows that it already holds
    sketch     BLOB NOT NULL
);
CREATE INDEX bot_defense_sketches_created ON bot_defense_sketches (created_at);

CREATE TABLE bot_defense_users (
    user_id     TEXT NOT NULL,
    site        TEXT NOT NULL,
    method      TEXT, -- of the latest pass
    verified_at INTEGER,
    streak      INTEGER NOT NULL, -- passes since the latest failure
    PRIMARY KEY (user_id, site)
);

CREATE TABLE device_fingerprints (
    id         TEXT PRIMARY KEY, -- a hash keyed for the site
    site       TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen  INTEGER NOT NULL,
    use_count  INTEGER NOT NULL,
    flagged    INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX device_fingerprints_seen ON device_fingerprints (last_seen) WHERE flagged = 0;

CREATE TABLE bot_defense_device_users (
    user_id   TEXT NOT NULL,
    device    TEXT NOT NULL,
    site      TEXT NOT NULL,
    last_seen INTEGER NOT NULL,
    PRIMARY KEY (user_id, device)
);
CREATE INDEX bot_defense_device_users_device ON bot_defense_device_users (device);
CREATE INDEX bot_defense_device_users_seen ON bot_defense_device_users (last_seen);

-- Domain events. An id is never used twice.
CREATE TABLE bot_defense_events (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at INTEGER NOT NULL,
    name       TEXT NOT NULL,
    site       TEXT NOT NULL,
    session_id TEXT NOT NULL,
    user_id    TEXT,
    details    TEXT NOT NULL -- JSON
);
CREATE INDEX bot_defense_events_created ON bot_defense_events (created_at);
CREATE INDEX bot_defense_events_user ON bot_defense_events (user_id) WHERE user_id IS NOT NULL;

CREATE TABLE bot_defense_consumers (
    name       TEXT PRIMARY KEY,
    position   INTEGER NOT NULL, -- the last event that was delivered
    failures   INTEGER NOT NULL,
    holder     INTEGER NOT NULL,
    held_until INTEGER NOT NULL
);

CREATE TABLE bot_defense_daily_totals (
    day            INTEGER NOT NULL, -- days since 1970, in UTC
    site           TEXT NOT NULL,
    outcome        TEXT NOT NULL,
    detail         TEXT NOT NULL,
    steps          INTEGER NOT NULL,
    confidence_sum REAL NOT NULL,
    PRIMARY KEY (day, site, outcome, detail)
);

CREATE VIEW bot_defense_daily_stats AS
SELECT date(day * 86400, 'unixepoch') AS date,
       site,
       SUM(CASE WHEN outcome = 'pass' THEN steps ELSE 0 END) AS passed,
       SUM(CASE WHEN outcome = 'challenge' THEN steps ELSE 0 END) AS challenged,
       SUM(CASE WHEN outcome = 'fail' THEN steps ELSE 0 END) AS failed,
       SUM(confidence_sum) / SUM(steps) AS mean_confidence
FROM bot_defense_daily_totals
GROUP BY day, site;
