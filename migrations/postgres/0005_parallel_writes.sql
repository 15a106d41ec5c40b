-- On PostgreSQL, ids can now commit out of order. A replica of an earlier release would step over
-- such rows, so the places in the logs move to where it does not look, and it stops following.
CREATE TABLE bot_defense_subscribers (
    name       TEXT PRIMARY KEY,
    position   BIGINT NOT NULL, -- the last event that was delivered
    failures   BIGINT NOT NULL,
    holder     BIGINT NOT NULL,
    held_until BIGINT NOT NULL
);
INSERT INTO bot_defense_subscribers
SELECT name, position, failures, holder, held_until FROM bot_defense_consumers;
DELETE FROM bot_defense_consumers;
UPDATE bot_defense_cursors SET name = 'tally:' || name;

-- Each commit appends its share of the daily totals here, so that replicas update no common row.
-- Clean-up adds these rows to bot_defense_daily_totals.
CREATE TABLE bot_defense_recent_totals (
    day            BIGINT NOT NULL,
    site           TEXT NOT NULL,
    outcome        TEXT NOT NULL,
    detail         TEXT NOT NULL,
    steps          BIGINT NOT NULL,
    confidence_sum DOUBLE PRECISION NOT NULL
);

CREATE OR REPLACE VIEW bot_defense_daily_stats AS
SELECT DATE '1970-01-01' + CAST(day AS INTEGER) AS date,
       site,
       CAST(SUM(CASE WHEN outcome = 'pass' THEN steps ELSE 0 END) AS BIGINT) AS passed,
       CAST(SUM(CASE WHEN outcome = 'challenge' THEN steps ELSE 0 END) AS BIGINT) AS challenged,
       CAST(SUM(CASE WHEN outcome = 'fail' THEN steps ELSE 0 END) AS BIGINT) AS failed,
       SUM(confidence_sum) / SUM(steps) AS mean_confidence
FROM (SELECT * FROM bot_defense_daily_totals UNION ALL SELECT * FROM bot_defense_recent_totals) AS totals
GROUP BY day, site;
