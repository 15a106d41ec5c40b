-- Every earlier attempt had evidence in format 1.
ALTER TABLE bot_defense_attempts ADD COLUMN evidence_format BIGINT NOT NULL DEFAULT 1;
