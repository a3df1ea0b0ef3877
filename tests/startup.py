"""The start of the tests' own process, and of each kernel that they run."""

import gc

# With Python's default, a third of the imports' time goes into searching them for garbage.
gc.set_threshold(100_000)
