-- Every earlier attempt had evidence in format 1.
ALTER TABLE bot_defense_attempts ADD COLUMN evidence_format INTEGER NOT NULL DEFAULT 1;
