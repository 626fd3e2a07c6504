"""`hin worker --listen`: live answers over HTTP, which Cypher fetches with `LOAD CSV`.

server.py       the socket, and the threads that serve it
routes.py       the three routes, and their CSV and JSON
middleware.py   the token, the `Host`, and the limits on requests
answering.py    one answer: find its sources, solve on a copy, and check its rows
answer.py       its rows, and its JSON
copies.py       the copies of the graph, which are read again after commits
definition.py   what a stored result's record says about answering
refusal.py      an error that may be shown to whoever asked

Only the first three need the `live` extra.
"""
