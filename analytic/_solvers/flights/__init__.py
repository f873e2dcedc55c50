"""Flights, interactions of low rank and laws meet in one K × K renewal equation.

With T ρ = Σ_k tr(E_k ρ) σ_k, the paper's series for ρ̄(t) becomes

    ρ̄(t) = F(t) e^{t𝓛} ρ(0) + Σ_k ∫₀^t dτ F(τ) ν_k(t − τ) e^{τ𝓛} σ_k,
    ν_k(t) = p(t) a_k(t) + Σ_l ∫₀^t dτ p(τ) M_kl(τ) ν_l(t − τ),

where 𝓛 = −i[H, ·], a_k(τ) = tr(E_k e^{τ𝓛} ρ(0)), M_kl(τ) = tr(E_k e^{τ𝓛} σ_l), and ν_k is the
rate of the events that prepare σ_k. The system enters only through those curves.

`low_rank` holds the E_k and σ_k, `flight` says what a system must supply, and `kernel` forms a and
M. `in_time` and `transform` solve. The routes `chain`, `eigenbasis`, `sharp`, `krylov` and `sites`
each offer one kind of flight.
"""
