"""Which of two points is better, and how sure that is.

`differences` does the statistics of one pair, at the risk that `looks` allows it. `verdicts` puts
them into words, with the `reasons` for withholding one. `pairs` picks the schemes to compare within
a run, and `matching` the points of two runs. `document` is the call `compare`, `finding` names a
run's best scheme, and `forecast` looks ahead from a `trial` of the plans. `uptime` compares two
modelled devices.
"""
