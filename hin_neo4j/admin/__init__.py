"""Looking after a database: jobs, refreshes, requests, stored results, loading and the demo."""
