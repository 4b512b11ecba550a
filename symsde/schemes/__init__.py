"""Numerical schemes as symbolic update rules, and the program that a scheme makes of a model."""
