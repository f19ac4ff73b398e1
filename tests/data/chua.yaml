# Chua's circuit, on one of its two mirror-image cycles. The diode's characteristic has two kinks.
equations:
  x: 8*(y - 2/7*x + 3/7*min(max(x, -1), 1))
  y: x - y + z
  z: -100/7*y
force: {x: cos(psi)}
start: {x: 1.1, y: -0.1, z: -0.8}
