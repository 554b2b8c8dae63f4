"""Wave optics: a beam carried through phase screens that the wind blows by, on grids fitted to the link."""
