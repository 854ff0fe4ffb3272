"""How does the system move? Runs, bifurcation diagrams, sections and Lyapunov exponents."""
