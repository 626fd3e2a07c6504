// The paths that a prediction learnt, the most telling first.
// :param {result: 'MAY_PUBLISH_AT'}
MATCH (:HinResult {name: $result})-[:HIN_PATH]->(p:HinPath)
RETURN p.rank AS rank, p.share AS share, p.score AS weight, p.form AS form, p.path AS path
ORDER BY rank;
