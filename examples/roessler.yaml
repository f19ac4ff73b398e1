# The Roessler system before its first period doubling. At c = 5.7 it is chaotic, and refused.
equations:
  x: -y - z
  y: x + a*y
  z: b + z*(x - c)
force:
  x: cos(psi)
start: {x: 1, y: 1, z: 0}
parameters: {a: 0.2, b: 0.2, c: 2.5}
