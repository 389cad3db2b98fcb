"""What every layer needs: the `errors` that users see, `files` that are written whole and their
`endings`, Ctrl-C in `interrupts`, the `formatting` of numbers and times, both ends of the
`emulator_file`, and a `shared_context` for threads.
"""
