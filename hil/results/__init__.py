"""What is made of a stored `run`.

`measures` gives each point's numbers, and `troubles` the words that must go with them. From those
come the `summary`, `comparisons`, an `export`, the HTML `report`, and the live page of `watch`.
`storage_words` describe a capacitor in all of them, and `labels` put swept keys into words.
`replay` runs the receiver again on raw samples, and `paper` draws the paper's figures.
"""
