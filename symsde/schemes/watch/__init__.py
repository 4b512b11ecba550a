"""The routines for conditions: one that stops a path, and those on which impulses act."""
