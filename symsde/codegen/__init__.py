"""From a program to Cython text; the compiler, the cache and loading."""
