"""All Numba code: arrays in, arrays and status codes out."""
