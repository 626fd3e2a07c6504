// One cluster's leaders, and how surely each belongs to it.
// :param {cluster: 0, top: 10}
MATCH (n:`Author`) WHERE n.`community` = $cluster
RETURN n.`name` AS name, n.`community_score` AS score, n.`community_membership`[$cluster] AS membership
ORDER BY score DESC LIMIT $top;
