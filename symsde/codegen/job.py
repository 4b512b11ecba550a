"""The record that Python hands to a kernel. The template declares its struct from this."""

import ctypes
from typing import Any

# Actions at a stop. One from 0 up is the impulse of that number; BREAK only ends a step.
SAVE, RESET, FINISH, BREAK = -1, -2, -3, -4

# name: (Cython type, meaning)
FIELDS = {
    "first": ("int64_t", "the first lane; lane g is path g % paths at grid point g // paths"),
    "count": ("int64_t", "the number of lanes"),
    "paths": ("int64_t", "paths at each grid point"),
    "labels": ("int64_t*", "[point]: the index, for the seed, of its first path"),
    "seed": ("uint64_t", ""),
    "dt": ("double", ""),
    "steps": ("int64_t", ""),
    "last": ("double", "the length of the last step"),
    "end": ("double", "the time after it"),
    "memory": ("int64_t", "how many points of the grid a delayed state is kept for"),
    "tolerance": ("double", "of a step's error; 0 for steps of dt"),
    "stride": ("int64_t", "a power of 2: steps between looks at one that cannot be split"),
    "stops": ("int64_t", "each is `offsets` into the step `cells`, and has one of `actions`"),
    "cells": ("int64_t*", ""),
    "offsets": ("double*", ""),
    "actions": ("int64_t*", ""),
    "constants": ("double*", "[point][constant]"),
    "starts": ("double*", "[point][coordinate]"),
    "ziggurat": ("double*", ""),
    "terms": ("int64_t", "of the series for Lévy areas; 0 if the areas are given"),
    "tail": ("double", "the weight of that series' remainder"),
    "given_width": ("int64_t", "how many of each step's normals are given"),
    "given": ("double*", "[lane][step][normal]"),
    "saves": ("int64_t", "how many stops save"),
    "save_levels": ("int64_t", "whether to save states, in place of logarithms or packed levels"),
    "saved": ("double*", "[lane][coordinate][save]"),
    "origin": ("double*", "[lane][coordinate], when the burn-in ends"),
    "final": ("double*", "[lane][slot]"),
    "halt": ("int64_t*", "another thread sets it to stop the run"),
}

_CTYPES: dict[str, Any] = {
    "int64_t": ctypes.c_int64,
    "uint64_t": ctypes.c_uint64,
    "double": ctypes.c_double,
}


class Job(ctypes.Structure):
    _fields_ = tuple(
        (name, _CTYPES.get(kind, ctypes.c_void_p)) for name, (kind, _) in FIELDS.items()
    )
