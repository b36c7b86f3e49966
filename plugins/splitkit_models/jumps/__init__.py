"""The jump model that chains, reaction networks and the readers of model files all build.

A reader fills a `JumpTable` with `Term`s. A small table is written out as one function, which is
the fastest to run. Any other becomes arrays for a `Machine`, whose code is the same for all, so
that the time to compile does not grow with the model.
"""
