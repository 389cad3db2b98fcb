"""Running the points of an experiment: in which order, where, and how far.

`lifecycle` takes a run from its start to its recorded end. A `runner` turns frames into steps, in
the `order` asked for or on a Dask `cluster`, and the `ledger` stores them and says when to stop.
"""
