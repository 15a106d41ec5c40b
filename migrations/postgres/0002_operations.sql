-- What is learnt about an attempt sits on the row of its `verify` step, and so goes with it.
ALTER TABLE bot_defense_attempts ADD COLUMN summary BYTEA; -- only where the site opts in
ALTER TABLE bot_defense_attempts ADD COLUMN shadow_model TEXT;
ALTER TABLE bot_defense_attempts ADD COLUMN shadow_confidence DOUBLE PRECISION;
ALTER TABLE bot_defense_attempts ADD COLUMN label TEXT; -- bot or person, once reported
CREATE INDEX bot_defense_attempts_reported ON bot_defense_attempts (id) WHERE label IS NOT NULL;
CREATE INDEX device_fingerprints_flagged ON device_fingerprints (last_seen) WHERE flagged = 1;

-- The last row of each log that the tallies include.
CREATE TABLE bot_defense_cursors (
    name     TEXT PRIMARY KEY,
    position BIGINT NOT NULL
);
INSERT INTO bot_defense_cursors (name, position)
VALUES ('bot_defense_attempts', 0), ('bot_detection_events', 0);

-- Counts that name nobody, for the `span` milliseconds from `bucket`.
CREATE TABLE bot_defense_tallies (
    span   BIGINT NOT NULL,
    kind   TEXT NOT NULL,
    bucket BIGINT NOT NULL,
    site   TEXT NOT NULL,
    name   TEXT NOT NULL,
    total  BIGINT NOT NULL,
    PRIMARY KEY (span, kind, bucket, site, name)
);

CREATE TABLE bot_defense_network_tallies (
    span     BIGINT NOT NULL,
    network  TEXT NOT NULL,
    bucket   BIGINT NOT NULL,
    site     TEXT NOT NULL,
    requests BIGINT NOT NULL, -- attempts and checks
    attempts BIGINT NOT NULL,
    failed   BIGINT NOT NULL,
    refused  BIGINT NOT NULL,
    PRIMARY KEY (span, network, bucket, site)
);
CREATE INDEX bot_defense_network_tallies_noise
    ON bot_defense_network_tallies (span, bucket, site, requests);

CREATE TABLE bot_defense_network_rules (
    network    TEXT PRIMARY KEY,
    rule       TEXT NOT NULL, -- block or allow
    note       TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE bot_defense_admin_logins (
    digest     TEXT PRIMARY KEY, -- of the cookie and the admin token
    expires_at BIGINT NOT NULL
);

CREATE TABLE bot_defense_admin_acts (
    id         BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at BIGINT NOT NULL,
    act        TEXT NOT NULL,
    subject    TEXT NOT NULL,
    detail     TEXT NOT NULL,
    via        TEXT NOT NULL, -- dashboard or token
    network    TEXT NOT NULL -- the operator's
);

CREATE TABLE bot_defense_providers (
    site         TEXT NOT NULL, -- empty for the reputation service
    provider     TEXT NOT NULL,
    confirmed_at BIGINT NOT NULL, -- 0 for never
    failed_at    BIGINT NOT NULL,
    failures     BIGINT NOT NULL, -- since confirmed_at
    PRIMARY KEY (site, provider)
);

CREATE TABLE bot_defense_incidents (
    id         TEXT PRIMARY KEY,
    kind       TEXT NOT NULL,
    site       TEXT NOT NULL, -- empty for the whole server
    summary    TEXT NOT NULL,
    state      TEXT NOT NULL, -- pending, open or ended
    started_at BIGINT NOT NULL,
    seen_at    BIGINT NOT NULL
);
CREATE UNIQUE INDEX bot_defense_incidents_current
    ON bot_defense_incidents (kind, site) WHERE state <> 'ended';
