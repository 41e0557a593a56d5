"""The results that users get, such as an integral or an evidence, with their answers and their report."""
