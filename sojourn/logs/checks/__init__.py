"""A reading checked against the columns that it leaves unused, and against itself.

These are the readings that would run and give wrong numbers. What the file settles is used, with a
note. What it leaves open stops the read.
"""
