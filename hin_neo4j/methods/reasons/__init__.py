"""For `hin why`: a module a method, whose `breakdown` takes one of its scores apart."""
