"""This package gathers a result's answers as figures and tables, and writes them as one HTML page."""
