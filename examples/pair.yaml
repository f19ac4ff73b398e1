# phasecoupling run 08 --params examples/pair.yaml
# Each oscillator has its equations, as in the other files here. For a Stuart-Landau oscillator,
# give just mu, eta and alpha.
first:
  equations: {x: y, y: mu*(1 - x^2)*y - x}
  start: {x: 2, y: 0}
  parameters: {mu: 1}
second:
  equations: {x: y, y: mu*(1 - x^2)*y - x}
  start: {x: 2, y: 0}
  parameters: {mu: 0.5}
# Added to the equations, times eps. A variable is named with the number of its oscillator.
coupling:
  y1: x2 - x1
  y2: k*(x1 - x2)
parameters: {k: 0.6}
# Left out, these are chosen from the pair's own scales:
# eps: 0.05
# nu: 0.6
