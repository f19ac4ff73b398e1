# What each picture shows, for those who cannot see it. The site is not built if one is missing.
fig1_nonlinear_coupling: >-
  Maps over the two phases, above their spectra. The weak force gives four equal red peaks. The
  strong one gives two sharp peaks, and a chequerboard of modes that reaches much further out.
fig2_series_terms: >-
  Maps and spectra of three fitted terms. The second order has four equal peaks, and only allowed
  modes. The third has two deep dips, and the fourth two sharp peaks; many of their modes are
  forbidden.
fig3_modes: >-
  On logarithmic axes, five modes grow with the slope 2 in the strength, and two with the slope 3.
  Most fall with the frequency. The measured points lie on the exact lines, and are missing for
  frequencies from about 0.8 to 1.2.
fig4_norm_against_mu: >-
  On logarithmic axes the norm falls by a factor of 200 as mu grows from 0.5 to 3. The curve is
  steep at first, and then follows the paper's line of slope minus 2.15.
fig5_winfree_test: >-
  The effective response against the phase, at three frequencies. For a constant force the samples
  form one curve; for the two periodic forces they fill a band round the first-order curve.
fig6_daido_functions: >-
  Wide clouds of samples with two averages through each. For 1:1 both averages are near the sine of
  first order. For 1:3 both are almost flat, one slightly above zero and the other below.
fig7_staircase: >-
  The frequency ratio falls with the frequency of the force, with flat steps at 3, 2 and 1. The
  fitted series carries the widest too far to the right. Two enlargements show that it follows the
  narrow steps, of which first order shortens one and lacks the other.
fig8_daido_prediction: >-
  The flat 1:1 step from 0.73 to 1.25, with three pairs of arrows close to its corners.
extra_phase: >-
  A circular cycle crossed by twelve rays; a response curve shaped like minus the sine, with the
  measured kicks on it; and a map of first order with two red and two blue patches.
extra_forced_motion: >-
  A trajectory fills the surface of a ring. First order follows the speed of the phase except at its
  tallest peaks, and its error rises along a straight line to 10 per cent near the strength 0.4.
extra_sigma: >-
  The error rises from 0.0001 to 0.004 at the strength 0.55, and then shoots up. Grey lines mark the
  four strengths beyond, which lock.
extra_locked_estimate: >-
  The true map has two tall peaks, which a closed orbit misses. The estimate is a pale patchwork
  without them. At locking its true error leaps to 80 per cent, while sigma falls below the paper's
  bound.
extra_isochron_twice: >-
  A trajectory makes a small loop beside the origin. One cross-section of the torus surrounds the
  origin, and another lies beside it. The speed of the phase is a single curve on the first, and a
  figure of eight on the second.
extra_alpha: Three nearly identical maps, each with two red peaks, which grow slightly paler with alpha.
extra_gamma: >-
  The misfit zigzags upwards, and just passes the paper's bound at the strongest force. The size of
  the fourth term overtakes that of the second near the strength 0.46.
extra_gain: >-
  A wavy curve sinks from panel to panel. It first crosses zero at two distant points, then at two
  close ones, and then not at all. The last panel shows that its range holds zero from 0.61 to 1.33.
extra_series_error: >-
  The error falls along straight lines with the order, more steeply for weaker forces. The estimated
  radius stays at 0.75 for the slow force, but at the resonance drops to 0.2 after order 30.
extra_fitted_and_true: >-
  Three fitted terms above the three true ones. The second orders look alike. The third orders
  differ in sign at two peaks, and the fitted fourth has two tall peaks where the true has four.
extra_inside_a_tongue: >-
  A closed orbit crosses a smooth map of Q three times. Beside it, the same orbit winds three times
  round a swaying tube.
extra_border_errors: >-
  The errors of five models at six borders. The paper's fit is worst at the right 1:1 border. Order
  16 is best at the four borders of the 1:1 and 1:2 tongues, but not at those of 1:3.
extra_tongues: >-
  A wide 1:1 wedge and two thin ones that lean to the left, under a hatched region that begins near
  the strength 0.75. The wedges fade out there, and the lines of order 8 follow all three.
sliders: Maps of Q and of its nonlinear part, with two peaks, and the spectrum of Q.
extra_own_cycle: >-
  Van der Pol's cycle runs clockwise, with twenty dots and curved isochrons that crowd on its two
  slow stretches. The response curve has one broad maximum and one minimum.
extra_phase_near_cycle: >-
  Two close-ups of curved isochrons. The straight levels of the first term only touch them at the
  cycle; with the second term the levels bend along with them.
extra_displacement: >-
  The arrow of the force is the diagonal of a parallelogram, with one side along the cycle and one
  along an isochron. Beside it, short arrows shift the whole cycle to the right, close to the torus.
extra_own_coupling: >-
  A map with two blue dips, a chequerboard spectrum of many modes, and a narrow band of curves round
  the first-order response.
extra_own_tongue: >-
  A wedge whose outline both phase models follow. Their errors rise along straight lines on
  logarithmic axes; that of order 4 is far lower and steeper.
extra_own_ranges: >-
  Horizontal bars widen upwards into a tongue. Their ends are saddle-nodes up to two arrows, near
  the strengths 0.85 on the left and 1.2 on the right, and of other kinds above. A second panel
  enlarges three narrow windows.
extra_examples: >-
  The neuron's cycle has two slow sides joined by two jumps; its response and its nonlinear part
  peak just before a jump. The Rössler cycle is a rounded triangle, with a sine-like response.
extra_pair_functions: >-
  For each of two oscillators, maps of Q and of its nonlinear part, and a spectrum. The full maps
  are mirror images in the diagonal; the nonlinear parts differ.
extra_pair_feedback: >-
  Three maps. The second order has red peaks with one-way coupling and blue ones with mutual
  coupling, and their difference is larger than either.
extra_pair_tongue: >-
  The pair's wedge, whose outline both phase models follow, and their errors: that of order 4 is far
  below that of first order.
extra_pair_states: >-
  The averaged function and its odd part are one sine, which falls through zero at synchrony. At every strength there is a stable
  state in phase and an unstable one in antiphase.
extra_pair_stability: >-
  The exponent of first order rises along a straight line. The true one rises, turns, and crosses
  zero at 0.082, as do the higher orders, ever more closely.
extra_signal_recording: >-
  A signal whose turns are uneven while the force is on, and even while it is off. Against its
  Hilbert transform it traces a swaying loop round the centre.
extra_signal_passive: >-
  The true nonlinear part with its two peaks, beside a larger and quite different pattern from the
  Hilbert phase, and the error of that phase.
extra_signal_trial: >-
  After the switch the signal merges with a cosine. Before it, the Hilbert phase is disturbed for
  several turns, and the windowed phase only in the last one.
extra_signal_active: >-
  The true and the recovered nonlinear part look alike. With more trials the error falls steeply
  without noise, and levels off with 1 or 5 per cent of noise.
explorer: >-
  The explorer in motion: a state circles among isochrons under a force, while its trajectory paints
  the square of the two phases. Then it locks, and paints one closed curve only.
plain_fig0: >-
  A circular cycle, a forced trajectory that sways to both sides of it, and a map of first order
  with two red and two blue patches.
plain_fig1: >-
  Two maps over the phases, above their spectra. The weak force gives four equal peaks and nine
  modes. The strong force gives two sharp peaks and many modes.
plain_fig2: >-
  Maps and spectra of three fitted terms. The second order has four equal peaks, the third has two
  deep dips, and the fourth has two sharp peaks.
plain_fig3: >-
  Six modes grow steeply with the strength of the force, and mostly fall with its frequency. The
  curves have a gap round the frequency 1.
plain_fig4: >-
  The logarithm of the norm falls with the logarithm of mu. The points lie on the line of slope minus
  2.15 for large mu, and above it for small mu.
plain_fig5: >-
  The effective response against the phase, at three frequencies. The samples form one curve for a
  constant force, and a band for the two periodic forces.
plain_fig6: >-
  Two wide clouds of samples, with two averages through each. For 1:1 both averages are like a sine.
  For 1:3 both are almost flat, and lie apart.
plain_fig7: >-
  The rotation number falls with the frequency, with flat steps at 3, 2 and 1. The fitted series
  carries the widest too far to the right. Two enlargements show that it follows the narrow ones.
plain_fig8: >-
  The flat 1:1 step of the full system, below three bars that show the predicted ranges. All three
  nearly match the step.
