"""Compiled inner loops, and what compiles and keeps them. docs/reference/architecture.md has their rules."""
