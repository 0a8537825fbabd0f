"""A linear program of which every project that a rule can run is a solution, at no greater cost.

It foresees the weather. Each of its rows is the weighted sum of one step's rows over a group of
like days, so it holds for any grouping. Power is in per unit of the peak load, and arrays are
(group, step). `formulation.py` lists the parts.
"""
