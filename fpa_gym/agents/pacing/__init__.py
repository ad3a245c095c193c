"""Bidders for limits on spending. Each shows another bidder a multiple of every value.

`pace.py`, `dual_descent.py` and `pid.py` differ in how they choose that multiplier. `pacer.py`
holds the round that they share, and names the part that does each step of it.
"""
