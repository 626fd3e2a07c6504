"""Reading stored results back: their scores, their status, and the queries and links that show them."""
