"""Readers for the files that users bring, as people and spreadsheets save them."""
