"""Compares recovery algorithms: on random matrices, and on scans whose defects are known."""
