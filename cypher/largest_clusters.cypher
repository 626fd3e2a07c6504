// The clusters with the most nodes of one label, and the best of those.
// :param {top: 10}
MATCH (n:`Author`) WHERE n.`community` IS NOT NULL
WITH n.`community` AS cluster, count(*) AS nodes ORDER BY nodes DESC, cluster LIMIT $top
CALL (cluster) {
  MATCH (n:`Author`) WHERE n.`community` = cluster
  WITH n ORDER BY n.`community_score` DESC LIMIT 5
  RETURN collect(n.`name`) AS leaders
}
RETURN cluster, nodes, leaders
ORDER BY nodes DESC, cluster;
