"""The differential test: seeded models against references that share no code with qrenewal.

`make test` runs the first cases, and `make soak` runs 5000. CASES= and SEED= change that, and
ONLY=n repeats one case and prints it as a program.

What is drawn (draw/):

- Systems of 2 to 10 levels: generic, rings, symmetric graphs, hidden degeneracies, spin chains with
  sectors, weak links of 1e-3 to 1e-30, stray fields, levels detuned by up to 1e6, and disorder.
  They start in a level, a superposition or a mixture.
- The infinite chain, rings of up to 400 sites, and sparse systems of up to 1536 levels in which a
  small one sits beside a chain of spins. The large finite ones are drawn at ordinary rates only.
- Every interaction: resets, projections and detections on a state or a subspace, dephasing, unread
  measurements, kicks, damping, absorption, and mixtures of these as a superoperator.
- Every built-in law, histograms, SciPy's laws of both kinds, and a user's own; tails from bounded
  to an infinite mean. In half of the cases the interval is near the time of one hop, and in the
  other half it lies anywhere from 1e-8 to 1e8 over the bandwidth. Some periodic and narrow laws
  lie on a resonance, or 2 to 8 digits from it.
- Times from a hundredth of the shortest scale to ten times the longest, the Zeno time included.
- Inputs that are exact, as lists, arrays or sparse arrays. Some symmetric models are turned by a
  float64 unitary; their reference is the unturned model, with an allowance for the rounding.

The references (oracle/) set the only other bounds on the draws. On small systems they reach every
time under periodic and exponential events. Under other laws they reach 30 to 60 radians of the
bandwidth, within some tens of intervals or after thousands; and the whole Zeno regime where the
tail is light and no coherence outlives an event. On the chain a flight lasts up to 25 radians. Late
quantities and transforms of small systems have no such bounds. Only laws with a transform in closed
form are drawn, which leaves out the log-normal law and most of Weibull's shapes.

The negative numbers are a second stream of cases, 40% of `make soak`:

- Flights of 2 to 4 levels: closed, damped and lossy ones, at and next to an exceptional point;
  graphs with labels; a rotating field and square pulses, which restart or run on; circuits; and
  models as systems. They meet all the interactions above, conditional resets, `Dephasing` and
  weighted sums with `Identity`, under all the laws above and the discrete ones.
- Lattices in one to three dimensions with complex hoppings, and the chain: under resets to one of
  two sites, conditional resets, projections on one or two sites, `Dephasing`, and sums of these
  with `Identity`; and periodic probing with discrete restart.
- Each attempt, the total, three moments of the attempts and of the time, and the density of
  detection, for any loss of trace.
- Two thirds of the rates lie within a decade of the couplings, a quarter within three, and the
  rest within eight.

Their references bound them too. Pulses, circuits and inner discrete laws meet discrete and whole
gamma laws, and in time only discrete laws and Poisson resets. A rotating field that runs on meets
only what acts on single levels. Decay rates are drawn for laws without a tail, and for Poisson
events on a constant flight. An inner model that loses trace does so at its events, and then the
outer one keeps it. No stationary state is drawn with an infinite mean interval or a loss of trace.

Some of these models are refused by design, and they count as refusals. A flight that is open,
driven or nested is followed in float64, so very many radians or inner events are past a limit or
too slow, and a process far slower than the others is not resolved. Under restart, the attempts of
a search are not counted for every pair of laws.

A case is wrong (judge.py) if its error is above its estimate, if the estimate is above the promise,
if a raw exception or a RuntimeWarning escapes, or if it mistakes whether the quantity exists. Any
other error is a refusal, and so is an answer that takes over 20 s. A run fails on one wrong case,
on one reference that does not settle, or on 1% of refusals; in the second stream, on 10%.
"""
