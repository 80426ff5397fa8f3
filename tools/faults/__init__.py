"""Scans spoilt as boards and files spoil them, and a study of what ecimg makes of those."""
