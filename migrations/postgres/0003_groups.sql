-- Every earlier attempt had evidence in format 1.
ALTER TABLE bot_defense_attempts ADD COLUMN evidence_format BIGINT NOT NULL DEFAULT 1;

-- What each site's baseline is learnt from. It names no visitor.
CREATE TABLE bot_defense_hourly_visits (
    hour          BIGINT NOT NULL, -- since 1970
    site          TEXT NOT NULL,
    visitor_group TEXT NOT NULL,
    visits        BIGINT NOT NULL,
    PRIMARY KEY (hour, site, visitor_group)
);
