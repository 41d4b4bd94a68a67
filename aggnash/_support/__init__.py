"""Helpers that know nothing of games: arrays, files, tables and optional extras.

May import: nothing else of the package.
"""
