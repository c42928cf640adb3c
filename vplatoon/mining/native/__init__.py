"""From a kernel's Python source to machine code that runs without Numba being imported.

Importing Numba and opening its own cache take a second and 100 MB in every process. So Numba only
compiles: its output is kept as plain object code, which LLVM alone loads in a few milliseconds.
"""
