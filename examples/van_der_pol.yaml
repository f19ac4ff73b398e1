# phasecoupling run 07 --params examples/van_der_pol.yaml
# X' = equations + eps * force. Phase zero is where the first variable is largest.
equations:
  x: y
  y: mu*(1 - x^2)*y - x
force:
  y: cos(psi)
start: {x: 2, y: 0}
parameters: {mu: 1}
# Left out, these are chosen from the model's own scales:
# eps: 0.4
# nu: 0.6
