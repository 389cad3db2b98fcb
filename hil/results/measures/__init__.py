"""The numbers of one stored `point`, their `averages` and intervals, what the run's `inputs` say
about those, and the `progress` of the whole run."""
