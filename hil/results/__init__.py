"""What is made of a stored `run`: its `summary` with `comparisons`, an `export`, the HTML `report`,
and a `replay` of its raw samples. `paper` draws the paper's figures.
"""
