"""The asv suite. asv puts its parent on the path: one level higher, it would time the checkout and not the wheel."""
