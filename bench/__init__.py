"""Benchmarks: the asv `suite`, the comparisons with `peers`, whole `processes`, `threads`, and checks of accuracy."""
