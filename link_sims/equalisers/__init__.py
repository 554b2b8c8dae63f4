"""Equalisers and combiners: received vectors in, LLRs out."""
