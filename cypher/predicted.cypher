// The predicted values of a property, the surest first.
// :param {top: 10}
MATCH (n:`Author`) WHERE n.`likely_area_confidence` IS NOT NULL
RETURN n.`name` AS name, n.`likely_area` AS value, n.`likely_area_confidence` AS confidence
ORDER BY n.`likely_area_confidence` DESC LIMIT $top;
