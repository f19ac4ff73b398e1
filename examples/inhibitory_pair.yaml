# phasecoupling run 08 --params examples/inhibitory_pair.yaml
# Two Wang-Buzsaki interneurons, in mV and ms. Each spike opens the cell's synapse s, which pulls the
# other cell towards -75 mV. eps is the conductance of that synapse, in mS per square centimetre.
first:
  definitions:
    opening: 0.1*(v + 35)/(1 - exp(-0.1*(v + 35)))
    m: opening/(opening + 4*exp(-(v + 60)/18))
  equations:
    v: I - 35*m^3*h*(v - 55) - 9*n^4*(v + 90) - 0.1*(v + 65)
    h: 5*(0.07*exp(-(v + 58)/20)*(1 - h) - h/(1 + exp(-0.1*(v + 28))))
    n: 5*(0.01*(v + 34)/(1 - exp(-0.1*(v + 34)))*(1 - n) - 0.125*exp(-(v + 44)/80)*n)
    s: 12*(1 - s)/(1 + exp(-v/2)) - s/tau
  start: {v: -70, h: 1, n: 0, s: 0}
  parameters: {I: 1, tau: 10}
second:
  definitions:
    opening: 0.1*(v + 35)/(1 - exp(-0.1*(v + 35)))
    m: opening/(opening + 4*exp(-(v + 60)/18))
  equations:
    v: I - 35*m^3*h*(v - 55) - 9*n^4*(v + 90) - 0.1*(v + 65)
    h: 5*(0.07*exp(-(v + 58)/20)*(1 - h) - h/(1 + exp(-0.1*(v + 28))))
    n: 5*(0.01*(v + 34)/(1 - exp(-0.1*(v + 34)))*(1 - n) - 0.125*exp(-(v + 44)/80)*n)
    s: 12*(1 - s)/(1 + exp(-v/2)) - s/tau
  start: {v: -70, h: 1, n: 0, s: 0}
  parameters: {I: 1, tau: 10}
coupling:
  v1: -s2*(v1 + 75)
  v2: -s1*(v2 + 75)
eps_max: 1
# The second order takes half a minute, and the tongue would need it anew at every frequency.
order: 1
