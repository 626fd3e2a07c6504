// The others of its label in one node's cluster, best first.
// :param {node: 'Bavu Bavula', top: 10}
MATCH (n:`Author` {`name`: $node})
MATCH (m:`Author`) WHERE m.`community` = n.`community` AND m <> n
RETURN m.`name` AS name, m.`community` AS cluster, m.`community_score` AS score
ORDER BY score DESC LIMIT $top;
