"""What the benchmarks have in common."""

import coco_fast as cf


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


def example(bonds, **options):
    """The example book at a size, with four bonds to a bank."""
    return cf.example_book(bonds=bonds, issuers=bonds // 4, **options)


class _OnTheExample(_Measured):
    """For a benchmark whose first parameter is the number of bonds."""

    def prepare(self, bonds, *others):
        self.book = example(bonds)
