"""The answers to a result's questions on published models: their errors and their intervals.

Usage: python -m scripts.benchmarks.answers [held_out | calibration] [SEEDS]
The first group holds the leaderboard's models. The answers' constants were set on the second.
"""
