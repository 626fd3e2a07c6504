// A picture: one node, with those most similar or recommended to it.
// :param {node: 'Bavu Bavula'}
MATCH (a:`Author` {`name`: $node})-[r:`SIMILAR`]->(b)
RETURN a, r, b ORDER BY r.rank LIMIT 25;
