"""This package turns a user's table, from a file or from arrays, into nodes and values.

A file goes through `files` (bytes to text cells), `layout` (header, body and footer), `columns` (which column
is what) and `number_columns` or `time_columns` (cells to numbers). `table` joins those steps, and
`misreadings` adds warnings. Arrays and pandas objects go through `measurements`.
"""
