// A picture: your relationships with the best scores.
MATCH (a)-[r:`WROTE`]->(b) WHERE r.`typical` IS NOT NULL
RETURN a, r, b ORDER BY r.`typical` DESC LIMIT 25;
