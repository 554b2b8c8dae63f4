"""The parts of a link: codes, interleavers, modems and receivers."""
