// The best of your own relationships, by a score that was stored --onto them.
// :param {top: 10}
MATCH (a)-[r:`WROTE`]->(b) WHERE r.`typical` IS NOT NULL
RETURN a.`name` AS source, b.`title` AS target, r.`typical` AS score
ORDER BY r.`typical` DESC LIMIT $top;
