"""The paper: Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography".

This folder works on arrays, and imports nothing from the others. Read it in this order:

    pauli       the coordinates that stand for ρ and for every measurement operator
    states      named and random states; `metrics` has the infidelity
    phases      the distributions of the random phase θ
    shots       a shot's retrodicted measurement operator U†MU, and simulated outcomes
    likelihood  log L of the shots, each with its own operator: "sparse" tomography
    binning     coarse-graining, in which the shots of one segment share an operator
    estimator   what the three estimators have in common
    smc         Bayesian estimation by sequential Monte Carlo (Algorithms 2 and 3); see `priors`
    cholesky    maximum likelihood by least squares, over ρ = T†T/tr(T†T)
    pgdb        maximum likelihood by projected gradient descent (Algorithm 1)

`arrays` and `errors` are their tools. The paper's experiment on one qubit is:

    basis = np.repeat([[Z], [X]], N // 2, axis=0)  # half of the shots in z, and half in x
    phases = Exponential(np.pi / 8).draw((N, 1), rng)
    shots = simulate_shots(pauli.from_matrix(rho), basis, phases, rng.random(N))
    sparse = shot_likelihood(shots.with_unrotated_merged())  # N/2 + 2 operators
    binned = shot_likelihood(centre_bins(shots, 8))  # 8 + 2 operators, at most
    *_, last = Pgdb.paper().steps(sparse, rng)
    estimate = pauli.to_matrix(last.state)
"""
