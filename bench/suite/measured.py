"""What the benchmarks have in common."""


class _Measured:
    """Time and peak memory of ``run``, after ``prepare`` and a first call that compiles."""

    def prepare(self, *parameters):
        pass

    def setup(self, *parameters):
        self.prepare(*parameters)
        self.run(*parameters)

    def time_run(self, *parameters):
        self.run(*parameters)

    def peakmem_run(self, *parameters):
        self.run(*parameters)
