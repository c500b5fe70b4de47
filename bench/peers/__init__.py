"""Our time against a peer's, in one run, on one thread: ``python -m bench.peers [TOPIC ...]``.

Each topic is a module here with a ``comparisons()`` generator.
"""
