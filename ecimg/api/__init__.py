"""The commands as Python functions. Each takes its command's options, under the same names."""
