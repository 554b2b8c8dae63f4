"""The interleaver seam: when each symbol of a codeword is sent, and so which fade it meets."""
