"""The default scheme.

It is monotone only along the distance to the boundary, where its jump rates are never negative.
Along inventory it is of high order, and can leave traces of negative mass.
"""
