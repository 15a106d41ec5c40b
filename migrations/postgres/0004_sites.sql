-- Sites that operators made in the dashboard. Their secrets are random, and only SHA-256 digests are kept.
CREATE TABLE bot_defense_sites (
    site            TEXT PRIMARY KEY,
    settings        TEXT NOT NULL, -- JSON
    secret_digest   BYTEA NOT NULL,
    previous_digest BYTEA,
    previous_until  BIGINT NOT NULL DEFAULT 0,
    created_at      BIGINT NOT NULL
);

-- What the dashboard keeps for the whole server: `access_rules` and `admin_token`, which is a digest.
CREATE TABLE bot_defense_settings (
    name    TEXT PRIMARY KEY,
    value   TEXT NOT NULL,
    version BIGINT NOT NULL
);

-- The hits of access rules, and what shows how a site is set up. It names no visitor.
CREATE TABLE bot_defense_hourly_counts (
    hour    BIGINT NOT NULL, -- since 1970
    kind    TEXT NOT NULL,
    subject TEXT NOT NULL,   -- a rule's name or a site's key
    detail  TEXT NOT NULL,
    total   BIGINT NOT NULL,
    last_at BIGINT NOT NULL,
    PRIMARY KEY (hour, kind, subject, detail)
);

-- When a site first opened a session, gave a token and had one spent.
CREATE TABLE bot_defense_site_milestones (
    site       TEXT NOT NULL,
    kind       TEXT NOT NULL,
    reached_at BIGINT NOT NULL,
    PRIMARY KEY (site, kind)
);
