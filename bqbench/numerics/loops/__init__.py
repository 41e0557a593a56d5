"""The compiled loops in which fitting spends its time. Most work on the vectors of `lanes.py`."""
