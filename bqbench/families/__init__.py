"""Test integrands with their exact integrals."""
