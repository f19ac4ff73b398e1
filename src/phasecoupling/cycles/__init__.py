"""The numerics of a general limit cycle: its search, mesh, PRC, isochrons and turns."""
