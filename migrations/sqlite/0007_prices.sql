-- The factors that made up an attempt's price. Null for an attempt that an older release stored.
ALTER TABLE bot_defense_attempts ADD COLUMN price TEXT;
