"""Everything that exists only so that programs written against earlier releases keep working.

No other part of the package imports from here.
"""
