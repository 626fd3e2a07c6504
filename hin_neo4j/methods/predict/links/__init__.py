"""Predicting the missing links of a relationship type or a path."""
