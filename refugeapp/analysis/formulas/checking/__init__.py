"""The second route: every formula and theorem is tried, in numbers, on the user's own equations.

Nothing here knows the search's algebra. Trying catches slips; the proof is still the symbolic one.
"""
