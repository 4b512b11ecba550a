"""Boundary laws, invasion rates and verdicts."""
