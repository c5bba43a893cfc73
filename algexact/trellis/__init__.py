"""A fiber as a layered graph: counts, exact tail sums and independent draws.

Nothing here is public: `exact_test`, `count_tables` and `sample_tables` are the way in.
"""
