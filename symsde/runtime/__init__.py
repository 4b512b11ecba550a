"""Running a model: the time grid, threads and executors, the NumPy reference, and `Run`."""
