"""A point's rules and its predicted result, fixed and checked before any RF.

`planner` makes a `Plan` from a point. `bench_checks` and `meter_window` refuse what the bench
cannot do safely, `notes` and `level_notes` say what the user should know, and `document` is the
plan as JSON. `on_air` predicts what will really be sent and how long that takes, and
`custom_policy` takes in a user's own. `progress` tells of a long wait.
`storage` predicts a capacitor.
"""
