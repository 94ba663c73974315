"""What a measurement needs: `goals` gives the error to expect of so many counts, `counts` finds
those that meet a precision, and `answer` says so. Imports go answer -> goals -> aim, counts.

A plan is made for a simulated truth, so it alone among the tasks sees the reference.
"""
