// One node's score, rank and percentile.
// :param {node: 'Bavu Bavula'}
MATCH (n:`Author` {`name`: $node}) WHERE n.`influence` IS NOT NULL
WITH n, COUNT { (m:`Author` WHERE m.`influence` > n.`influence`) } AS above,
     COUNT { (m:`Author` WHERE m.`influence` IS NOT NULL) } AS scored
RETURN n.`name` AS name, n.`influence` AS score, above + 1 AS rank, 100.0 * (scored - above) / scored AS percentile;
