"""`hin predict`: missing links, property values and cases of one class, along paths that it chooses itself.

`read`, `solve` and `explain` each find out which of the three is asked for, and go on in the file of the same name
in `links/`, `values/` or `one_class/`. There, `learn.py` splits the data, calls the solver and tests the fit.
"""
