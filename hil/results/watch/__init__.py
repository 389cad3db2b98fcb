"""The live page. `state` makes the page's document, and `server` serves it with the files in
`static`. `capacitors` is its part on stored energy.

`static/uplot` is the plotting library uPlot 1.6.32, unchanged, with its MIT licence.
"""
