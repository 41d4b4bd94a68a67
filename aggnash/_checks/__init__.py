"""The best-response check: a search for a player who gains by moving alone, judged by values of the cost.

May import: `_support`, `_games`.
"""
