"""Scores and figures. Everything here reads tables; nothing runs an engine."""
