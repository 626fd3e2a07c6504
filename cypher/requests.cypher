// What became of each request.
MATCH (q:HinRequest)
RETURN q.write AS name, q.command AS command, coalesce(q.status, 'waiting') AS status, q.error AS error
ORDER BY q.started_at DESC;
