// A picture: the leaders of the largest clusters, with their neighbours that are in no other cluster.
// :param {top: 10, types: ['WROTE', 'PUBLISHED_IN', 'MENTIONS', 'CITES']}
MATCH (n:`Author`) WHERE n.`community` IS NOT NULL
WITH n.`community` AS cluster, count(*) AS nodes ORDER BY nodes DESC, cluster LIMIT $top
CALL (cluster) {
  MATCH (n:`Author`) WHERE n.`community` = cluster
  RETURN n ORDER BY n.`community_score` DESC LIMIT 5
}
OPTIONAL CALL (n, cluster) {
  MATCH (n)-[r]-(m) WHERE type(r) IN $types AND coalesce(m.`community`, cluster) = cluster
  WITH r, m LIMIT 500
  RETURN r, m ORDER BY COUNT { (m)--() } DESC LIMIT 4
}
RETURN n, r, m;
