"""`hin predict`: missing links and property values, along paths that it chooses itself.

`read`, `solve` and `explain` each find out which of the two is asked for, and go on in the file of the same name in
`links/` or `values/`. There, `learn.py` splits the data, calls the solver and tests the fit.
"""
