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

A case is wrong (judge.py) if its error is above its estimate, if the estimate is above the promise,
if a raw exception or a RuntimeWarning escapes, or if it mistakes whether the quantity exists. Any
other error is a refusal, and so is an answer that takes over 20 s. A run fails on one wrong case,
on one reference that does not settle, or on 1% of refusals.
"""
