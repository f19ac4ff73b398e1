# A spiking neuron: voltage v, recovery w, and a periodic current on top of the steady one, I.
equations:
  v: v - v^3/3 - w + I
  w: 0.08*(v + 0.7 - 0.8*w)
force:
  v: cos(psi)
start: {v: 0, w: 0}
parameters: {I: 0.5}
