"""The questions that a result answers from its model of f, at no further evaluation.

Each is a *functional*: a rule that gives some numbers from a function. Applied to the model's prediction, it
gives the estimate. Applied to functions that are drawn from the model, it shows how far that may be off.
"""
