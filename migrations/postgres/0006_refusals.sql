-- A refused request can be reported, as an attempt can.
ALTER TABLE bot_detection_events ADD COLUMN label TEXT; -- bot or person

-- The rows with the outcome `scored` count each scored attempt once. Earlier days have none.
CREATE OR REPLACE VIEW bot_defense_daily_stats AS
SELECT DATE '1970-01-01' + CAST(day AS INTEGER) AS date,
       site,
       CAST(SUM(CASE WHEN outcome = 'pass' THEN steps ELSE 0 END) AS BIGINT) AS passed,
       CAST(SUM(CASE WHEN outcome = 'challenge' THEN steps ELSE 0 END) AS BIGINT) AS challenged,
       CAST(SUM(CASE WHEN outcome = 'fail' THEN steps ELSE 0 END) AS BIGINT) AS failed,
       COALESCE(SUM(CASE WHEN outcome = 'scored' THEN confidence_sum END)
                    / SUM(CASE WHEN outcome = 'scored' THEN steps END),
                SUM(confidence_sum) / SUM(steps)) AS mean_confidence
FROM (SELECT * FROM bot_defense_daily_totals UNION ALL SELECT * FROM bot_defense_recent_totals) AS totals
GROUP BY day, site;
