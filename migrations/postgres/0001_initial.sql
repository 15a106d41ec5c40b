CREATE TABLE bot_defense_keys (
    id          TEXT PRIMARY KEY,
    purpose     TEXT NOT NULL, -- signing or hashing
    seed        BYTEA NOT NULL,
    active_from BIGINT NOT NULL
);

CREATE TABLE bot_defense_sessions (
    id         TEXT PRIMARY KEY,
    site       TEXT NOT NULL,
    action     TEXT NOT NULL,
    hostname   TEXT NOT NULL,
    strategy   TEXT NOT NULL,
    variant    TEXT,
    nonce      TEXT NOT NULL,
    public_key BYTEA NOT NULL,
    created_at BIGINT NOT NULL,
    user_id    TEXT,
    expires_at BIGINT NOT NULL, -- of the token, once there is one
    state      TEXT NOT NULL, -- open, challenged, failed, verified or spent
    progress   TEXT NOT NULL, -- JSON
    version    BIGINT NOT NULL
);
CREATE INDEX bot_defense_sessions_created ON bot_defense_sessions (created_at);
CREATE INDEX bot_defense_sessions_user ON bot_defense_sessions (user_id) WHERE user_id IS NOT NULL;

-- One row for each step of each attempt.
CREATE TABLE bot_defense_attempts (
    id           BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at   BIGINT NOT NULL,
    session_id   TEXT NOT NULL,
    site         TEXT NOT NULL,
    action       TEXT NOT NULL,
    user_id      TEXT,
    variant      TEXT,
    attempt      BIGINT NOT NULL,
    step         TEXT NOT NULL,
    outcome      TEXT NOT NULL, -- pass, challenge or fail
    detail       TEXT NOT NULL, -- the method, the kind of challenge or the error
    confidence   DOUBLE PRECISION NOT NULL,
    threshold    DOUBLE PRECISION NOT NULL,
    reasons      TEXT NOT NULL, -- a JSON array
    risk_score   BIGINT NOT NULL,
    work_factor  BIGINT NOT NULL,
    network      TEXT NOT NULL,
    address_hash TEXT NOT NULL,
    device       TEXT,
    test         BIGINT NOT NULL
);
CREATE INDEX bot_defense_attempts_created ON bot_defense_attempts (created_at);
CREATE INDEX bot_defense_attempts_session ON bot_defense_attempts (session_id);
CREATE INDEX bot_defense_attempts_user ON bot_defense_attempts (user_id) WHERE user_id IS NOT NULL;

CREATE TABLE bot_detection_events (
    id            BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at    BIGINT NOT NULL,
    site          TEXT NOT NULL,
    action        TEXT NOT NULL,
    session_id    TEXT,
    user_id       TEXT,
    verdict       TEXT NOT NULL, -- ALLOW, CAPTCHA, BLOCK or RATE_LIMIT
    enforced      BIGINT NOT NULL,
    score         BIGINT NOT NULL,
    failed_checks JSONB NOT NULL,
    network       TEXT NOT NULL,
    address_hash  TEXT NOT NULL,
    user_agent    TEXT
);
CREATE INDEX bot_detection_events_created ON bot_detection_events (created_at);
CREATE INDEX bot_detection_events_session ON bot_detection_events (session_id) WHERE session_id IS NOT NULL;
CREATE INDEX bot_detection_events_user ON bot_detection_events (user_id) WHERE user_id IS NOT NULL;
CREATE INDEX bot_detection_events_failed ON bot_detection_events USING GIN (failed_checks);

CREATE TABLE bot_defense_sketches (
    id         BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at BIGINT NOT NULL,
    writer     BIGINT NOT NULL, -- lets a process skip the rows that it already holds
    sketch     BYTEA NOT NULL
);
CREATE INDEX bot_defense_sketches_created ON bot_defense_sketches (created_at);

CREATE TABLE bot_defense_users (
    user_id     TEXT NOT NULL,
    site        TEXT NOT NULL,
    method      TEXT, -- of the latest pass
    verified_at BIGINT,
    streak      BIGINT NOT NULL, -- passes since the latest failure
    PRIMARY KEY (user_id, site)
);

CREATE TABLE device_fingerprints (
    id         TEXT PRIMARY KEY, -- a hash keyed for the site
    site       TEXT NOT NULL,
    first_seen BIGINT NOT NULL,
    last_seen  BIGINT NOT NULL,
    use_count  BIGINT NOT NULL,
    flagged    BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX device_fingerprints_seen ON device_fingerprints (last_seen) WHERE flagged = 0;

CREATE TABLE bot_defense_device_users (
    user_id   TEXT NOT NULL,
    device    TEXT NOT NULL,
    site      TEXT NOT NULL,
    last_seen BIGINT NOT NULL,
    PRIMARY KEY (user_id, device)
);
CREATE INDEX bot_defense_device_users_device ON bot_defense_device_users (device);
CREATE INDEX bot_defense_device_users_seen ON bot_defense_device_users (last_seen);

-- Domain events. Writers take turns, so ids become visible in order.
CREATE TABLE bot_defense_events (
    id         BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at BIGINT NOT NULL,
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
    position   BIGINT NOT NULL, -- the last event that was delivered
    failures   BIGINT NOT NULL,
    holder     BIGINT NOT NULL,
    held_until BIGINT NOT NULL
);

CREATE TABLE bot_defense_daily_totals (
    day            BIGINT NOT NULL, -- days since 1970, in UTC
    site           TEXT NOT NULL,
    outcome        TEXT NOT NULL,
    detail         TEXT NOT NULL,
    steps          BIGINT NOT NULL,
    confidence_sum DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (day, site, outcome, detail)
);

CREATE VIEW bot_defense_daily_stats AS
SELECT DATE '1970-01-01' + CAST(day AS INTEGER) AS date,
       site,
       CAST(SUM(CASE WHEN outcome = 'pass' THEN steps ELSE 0 END) AS BIGINT) AS passed,
       CAST(SUM(CASE WHEN outcome = 'challenge' THEN steps ELSE 0 END) AS BIGINT) AS challenged,
       CAST(SUM(CASE WHEN outcome = 'fail' THEN steps ELSE 0 END) AS BIGINT) AS failed,
       SUM(confidence_sum) / SUM(steps) AS mean_confidence
FROM bot_defense_daily_totals
GROUP BY day, site;
