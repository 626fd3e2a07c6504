// The nodes most similar to one node.
// :param {node: 'Bavu Bavula'}
MATCH (:`Author` {`name`: $node})-[r:`SIMILAR`]->(other)
RETURN r.rank AS rank, other.`name` AS name, r.score AS score
ORDER BY rank;
