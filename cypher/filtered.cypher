// Scores joined with your own filter: put any condition or pattern after AND.
// :param {start: '', top: 10}
MATCH (n:`Author`) WHERE n.`influence` IS NOT NULL
  AND toString(n.`name`) STARTS WITH $start
RETURN n.`name` AS name, n.`influence` AS score
ORDER BY n.`influence` DESC LIMIT $top;
