"""Tables in text files and workbooks.

`sheets` splits a file into rows, `headers` finds where the names and the data may start, `table`
holds the cells under one header, `numbers` reads them, and `selection` picks columns and rows.
"""
