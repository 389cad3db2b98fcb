"""Readers for the files that users bring, as people, instruments and programs save them.

`harvester_table` and `trace` are the ways in. Their parts are in `curves` and `traces`, and what
both need of text and workbooks is in `tables`.
"""
