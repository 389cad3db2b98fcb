"""The steps from a file to a channel trace.

`numpy_files`, `matlab`, `hdf5`, `netcdf`, `touchstone` and `text` each list a format's arrays, and
`long` turns a row for each frame and antenna into one. `arrays` picks the array, and `axes` finds
its frames and antennas.
"""
