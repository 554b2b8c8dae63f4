"""The modem seam: bits to symbols before the channel, and samples to LLRs after the detector."""
