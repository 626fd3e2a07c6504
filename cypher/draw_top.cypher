// A picture: the top nodes, each with a few neighbours. Those that they share come first.
// :param {top: 10, types: ['WROTE']}
MATCH (n:`Author`) WHERE n.`influence` IS NOT NULL
WITH n ORDER BY n.`influence` DESC LIMIT $top
WITH collect(n) AS leaders
UNWIND leaders AS n
CALL (n, leaders) {
  MATCH (n)-[r]-(m) WHERE type(r) IN $types
  WITH r, m LIMIT 500
  RETURN r, m ORDER BY size([other IN leaders WHERE EXISTS { (m)--(other) }]) DESC LIMIT 4
}
RETURN n, r, m;
