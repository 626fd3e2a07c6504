// How many nodes of one label each cluster has.
MATCH (n:`Author`) WHERE n.`community` IS NOT NULL
RETURN n.`community` AS cluster, count(*) AS nodes
ORDER BY cluster;
