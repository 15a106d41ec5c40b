-- On PostgreSQL, ids can now commit out of order. A replica of an earlier release would step over
-- such rows, so the places in the logs move to where it does not look, and it stops following.
CREATE TABLE bot_defense_subscribers (
    name       TEXT PRIMARY KEY,
    position   INTEGER NOT NULL, -- the last event that was delivered
    failures   INTEGER NOT NULL,
    holder     INTEGER NOT NULL,
    held_until INTEGER NOT NULL
);
INSERT INTO bot_defense_subscribers
SELECT name, position, failures, holder, held_until FROM bot_defense_consumers;
DELETE FROM bot_defense_consumers;
UPDATE bot_defense_cursors SET name = 'tally:' || name;

-- With a rowid, a new row goes to the end of the table and of the index of noise, and so rewrites
-- one page in the middle of the file instead of two.
CREATE TABLE bot_defense_network_tallies_new (
    span     INTEGER NOT NULL,
    network  TEXT NOT NULL,
    bucket   INTEGER NOT NULL,
    site     TEXT NOT NULL,
    requests INTEGER NOT NULL, -- attempts and checks
    attempts INTEGER NOT NULL,
    failed   INTEGER NOT NULL,
    refused  INTEGER NOT NULL,
    PRIMARY KEY (span, network, bucket, site)
);
INSERT INTO bot_defense_network_tallies_new SELECT * FROM bot_defense_network_tallies;
DROP TABLE bot_defense_network_tallies;
ALTER TABLE bot_defense_network_tallies_new RENAME TO bot_defense_network_tallies;
CREATE INDEX bot_defense_network_tallies_noise
    ON bot_defense_network_tallies (span, bucket, site, requests);
