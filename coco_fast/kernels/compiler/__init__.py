"""How kernels are compiled: the decorators, the disk cache, linking and vector lanes."""
