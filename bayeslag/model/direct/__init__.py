"""The model without random delays, in which edges may act at any lag: the direct structure.

    z_t = Σ_l A_l z_{t-l} + Γ g(x_{t-1}, …) + Σ_l Λ_l f_{t-l} + Σ_l Θ_l v_{t-l}       l from 0
    x_t = z_t + w_t

g bends a cause's reading, f are hidden drivers, v are shocks (Θ_0 = I) and w is sensor noise.
"""
