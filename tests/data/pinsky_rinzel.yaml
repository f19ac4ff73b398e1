# The Pinsky-Rinzel pyramidal cell. The two branches of the rate of c meet to five digits only.
definitions:
  am: 0.32*(-46.9 - vs)/(exp((-46.9 - vs)/4) - 1)
  m: am/(am + 0.28*(vs + 19.9)/(exp((vs + 19.9)/5) - 1))
  ica: 10*s^2*(vd - 80)
  total: 2*exp((-53.5 - vd)/27)
  ac: ifelse(heav(vd + 10), total, exp((vd + 50)/11 - (vd + 53.5)/27)/18.975)
equations:
  vs: (-0.1*(vs + 60) - 30*m^2*h*(vs - 60) - 15*n*(vs + 75) + 4.2*(vd - vs) + 2*I)/3
  vd: (-0.1*(vd + 60) - ica - (0.8*q + 15*c*min(ca/250, 1))*(vd + 75) + 4.2*(vs - vd))/3
  ca: -0.13*ica - 0.075*ca
  h: 0.128*exp((-43 - vs)/18)*(1 - h) - 4*h/(1 + exp((-20 - vs)/5))
  n: 0.016*(-24.9 - vs)/(exp((-24.9 - vs)/5) - 1)*(1 - n) - 0.25*exp(-1 - 0.025*vs)*n
  s: 1.6*(1 - s)/(1 + exp(-0.072*(vd - 5))) - 0.02*(vd + 8.9)/(exp((vd + 8.9)/5) - 1)*s
  c: ac - total*c
  q: min(0.00002*ca, 0.01)*(1 - q) - 0.001*q
force:
  vs: cos(psi)
start: {vs: -64.6, vd: -64.5, ca: 0.2, h: 0.999, n: 0.001, s: 0.009, c: 0.007, q: 0.01}
parameters: {I: 0.75}
