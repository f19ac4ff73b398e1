"""What the paper needs. It imports nothing from the rest of the package.

Only `StuartLandau.limit_cycle`, which the paper never reads, asks for a public name of the toolkit.

Each folder nb01 to nb05 holds the methods of the notebook with that number. All of them rest on
`functions`, which holds their results, and on the compiled loops of `kernels`.
"""
