-- A refused request can be reported, as an attempt can.
ALTER TABLE bot_detection_events ADD COLUMN label TEXT; -- bot or person

-- The rows with the outcome `scored` count each scored attempt once. Earlier days have none.
DROP VIEW bot_defense_daily_stats;
CREATE VIEW bot_defense_daily_stats AS
SELECT date(day * 86400, 'unixepoch') AS date,
       site,
       SUM(CASE WHEN outcome = 'pass' THEN steps ELSE 0 END) AS passed,
       SUM(CASE WHEN outcome = 'challenge' THEN steps ELSE 0 END) AS challenged,
       SUM(CASE WHEN outcome = 'fail' THEN steps ELSE 0 END) AS failed,
       COALESCE(SUM(CASE WHEN outcome = 'scored' THEN confidence_sum END)
                    / SUM(CASE WHEN outcome = 'scored' THEN steps END),
                SUM(confidence_sum) / SUM(steps)) AS mean_confidence
FROM bot_defense_daily_totals
GROUP BY day, site;
