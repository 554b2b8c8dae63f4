"""The detector seam: light in, noisy samples out. It stands between the channel and the modem."""
