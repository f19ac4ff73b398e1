"""What the paper needs. It imports nothing from the rest of the package.

Each folder nb01 to nb05 holds the methods of the notebook with that number. All of them rest on
`functions`, which holds their results, and on the compiled loops of `kernels`.
"""
