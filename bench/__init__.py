"""Benchmarks: the asv `suite`, the comparisons with `peers`, whole `processes`, and the accuracy of the at1 model."""
