// The best-scored pairs of a similarity or a recommendation.
// :param {top: 10}
MATCH (a)-[r:`SHOULD_READ`]->(b) WHERE r.score IS NOT NULL
RETURN a.`name` AS source, b.`title` AS target, r.score AS score
ORDER BY r.score DESC LIMIT $top;
