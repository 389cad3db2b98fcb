"""The rules of a frame, and the policies that give each frame its rules.

    rules                  `Rules`: the stopping rule, steering and power rule of one frame
    solver                 the best rules for a link, and the budget that they meet
    prediction             what given rules harvest and radiate, on average
    base                   `Policy`: the interface, and the same rules for every frame
    budget_policy          also holds the energy budget
    learned_prior_policy   also learns the prior, and picks the training length for it
    tracked_prior_policy   also carries the estimate along, and picks when and how long to train
    phase_search_policy    steers by meter readings alone

A policy may remember earlier frames. It does no I/O, and draws nothing at random. For each frame:
train by its `rules`, call `aim`, and then call `observe`, even if the frame failed. Time that
passes between frames goes to `elapse`.
"""
