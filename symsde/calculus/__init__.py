"""Itô's formula, changes of variables and Milstein terms."""
