"""What every layer needs: the `errors` that users see, `files` that are written whole, Ctrl-C in
`interrupts`, and the `formatting` of numbers and times.
"""
