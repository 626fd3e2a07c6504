// Two rankings compared: the leaders of one, and where each stands in the other.
// :param {top: 10}
MATCH (n:`Author`) WHERE n.`influence` IS NOT NULL
WITH n ORDER BY n.`influence` DESC LIMIT $top
RETURN n.`name` AS name,
       COUNT { (m:`Author` WHERE m.`influence` > n.`influence`) } + 1 AS rank,
       CASE WHEN n.`dm_rank` IS NOT NULL THEN COUNT { (m:`Author` WHERE m.`dm_rank` > n.`dm_rank`) } + 1 END AS other_rank
ORDER BY rank;
