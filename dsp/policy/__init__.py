"""The rules of a frame, and the policies that give each frame its rules.

    rules                  `Rules`: the stopping rule, steering and power rule of one frame
    solver                 the best rules for a link, and the budget that they meet
    prediction             what given rules harvest and radiate, on average
    base                   `Policy`: the interface, and the same rules for every frame
    budget_policy          also holds the energy budget
    fading_policy          also learns how deeply the channel fades, for a rectifier's power
    learning_policy        also learns the channel from earlier frames: a learned or tracked prior
    scheduler              how often and how long that policy trains
    phase_search_policy    steers by meter readings alone

A policy may remember earlier frames. It does no I/O, and draws nothing at random. For each frame:
train by its `rules`, call `aim`, and then call `observe`, even if the frame failed. Time that
passes between frames goes to `elapse`.
"""
