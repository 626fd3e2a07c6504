// A live answer for one node, from a running `hin worker --listen 127.0.0.1:7475`.
// :param {node: 'Bavu Bavula', url: 'http://127.0.0.1:7475/answers/PEERS.csv?from='}
MATCH (a:`Author` {`name`: $node})
LOAD CSV WITH HEADERS FROM $url + elementId(a) AS row
OPTIONAL MATCH (b) WHERE elementId(b) = row.target
RETURN b.`title` AS name, toFloat(row.score) AS score, row.error AS error;
