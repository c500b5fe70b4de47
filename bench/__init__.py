"""The asv suite. The comparisons with other libraries are in ``peers``."""
