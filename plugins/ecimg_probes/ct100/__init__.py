"""The open CT100 8×8 array: multiplexers on a serial port, and a digitiser beside them."""
