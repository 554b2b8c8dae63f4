"""The channel model of a beam that distorts: wave optics along a horizontal path."""
