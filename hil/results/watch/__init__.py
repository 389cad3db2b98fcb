"""The live page. A `history` of each point reads only new frames, `state` makes the page's document
of those, and `server` serves it with the files in `static`.

`static/uplot` is the plotting library uPlot 1.6.32, unchanged, with its MIT licence.
"""
