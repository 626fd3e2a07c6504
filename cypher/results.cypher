// What results exist, and whether each is whole.
MATCH (r:HinResult)
RETURN r.name AS name, r.method AS method, r.path AS path, r.status AS status, r.updated_at AS updated
ORDER BY name;
