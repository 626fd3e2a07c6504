// A co-ranking's relations, best first. Each --by is one mode.
// :param {result: 'fields', top: 10}
MATCH (:HinResult {name: $result})-[:HIN_PATH]->(p:HinPath) WHERE p.rank <= $top
RETURN p.mode AS mode, p.rank AS rank, p.value AS value, p.score AS score, p.path AS path
ORDER BY mode, rank;
