"""The methods' model, with a file for each kind of equipment and each kind of limit.

`system.py` lists the records that describe a case, and `formulation.py` the functions that state
how it runs. The audit uses none of this.
"""
