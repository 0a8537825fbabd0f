"""A year under a dispatch rule, compiled, for eight designs at a time. `year.py` has the loop.

Each unit has a few rows in an array of its kind, and each row has one lane for each design. Lanes
cannot branch, so `where(test, yes, no)` stands for `yes if test > 0 else no`.
"""
