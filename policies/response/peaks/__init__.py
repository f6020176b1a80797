"""The joint policy's best powers in each fading state, when neither user may pass its peak power.

Neither user, one or both are held at their peak. A user who is held has a price of its own, above its budget's, and
the other is called free. docs/methods/radios.md has the derivations.

    routes      which links carry the users' new data
    both_held   the powers when both users spend their peaks, in closed form
    one_held    the powers when one does, which leaves one equation
    blocks      both of those on many blocks at once, which solves most states
    state       the whole search in one state, for the rest

Each state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`, in nats. User 1 is the
one with the larger weight. `Sent` is one block's six powers. `@kernel`, `@subroutine` and `@loop` mark code that
Numba compiles; a kernel is inlined, and a subroutine is not.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. `p1` is the total. User 2 has p20, p21 and pu2.
    m: The multipliers. `l1` and `l2` are the prices of power. `w1` and `w2` weigh `r1` and `r2`, the bounds on each
        user's rate. `A` and `D` weigh the two bounds on the sum rate: `coherent`, from all that reaches the
        receiver, and `decode`, from decoding the fresh signals.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    c: The coherence, which is the cosine of the phase error between the two common signals.
    x1, x2: Each user's fresh power.
    t, tau: What a unit more of SNR at the receiver adds to `A coherent`, and its reciprocal.
    level: 1 for the noise, plus the SNR of all that reaches the receiver. At the optimum it is `A tau`.
    unlimited: The powers that are best with no peaks.
"""
