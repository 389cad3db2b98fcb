"""The controller's memory from frame to frame. A policy does no I/O, and draws nothing at random.

For each frame: train by `policy`, call `aim`, and then call `observe`, even if the frame failed.
"""
