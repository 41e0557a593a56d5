"""One integral at a time, on the native mathematics."""
