"""Running the points of an experiment: in which order, where, and how far.

`lifecycle` takes a run from its `planning` to its recorded end. A `runner` turns frames into steps,
in the `order` asked for or as `tasks` on a Dask `cluster`, and the `ledger` stores them and says
when to stop. `frame_warnings` notice troubles as they begin, and `manual` asks a person between
points. `resumption` finds what is left of a stored run, after its `input_checks`.
`storage_trial` tries a modelled load for a plan.
"""
