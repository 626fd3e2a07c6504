// A picture: each cluster's three leaders of one label, with their best neighbours in that cluster.
// :param {k: 4, types: ['WROTE', 'PUBLISHED_IN', 'MENTIONS', 'CITES']}
UNWIND range(0, $k - 1) AS cluster
CALL (cluster) {
  MATCH (n:`Author`) WHERE n.`community` = cluster
  RETURN n ORDER BY n.`community_score` DESC LIMIT 3
}
OPTIONAL CALL (n) {
  MATCH (n)-[r]-(m) WHERE type(r) IN $types AND m.`community` = n.`community`
  RETURN r, m ORDER BY m.`community_score` DESC LIMIT 4
}
RETURN n, r, m;
