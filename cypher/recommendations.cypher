// What is recommended to one node.
// :param {node: 'Bavu Bavula'}
MATCH (:`Author` {`name`: $node})-[r:`SHOULD_READ`]->(item)
RETURN r.rank AS rank, item.`title` AS name, r.score AS score
ORDER BY rank;
