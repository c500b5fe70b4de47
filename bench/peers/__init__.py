"""Our time against our peers', in one run, on one thread: ``python -m bench.peers [--cpu] [--only TEXT] [TOPIC ...]``.

Each topic is a module here with a ``rows()`` generator of `harness.Row`.
"""
