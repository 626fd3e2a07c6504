// The best nodes by a stored score. Keep IS NOT NULL: it lets the index answer, and null sorts first.
// :param {top: 10}
MATCH (n:`Author`) WHERE n.`influence` IS NOT NULL
RETURN n.`name` AS name, n.`influence` AS score
ORDER BY n.`influence` DESC LIMIT $top;
