"""Predicting the missing values of a property. Each distinct value is a class."""
