// Package oracle gives known answers to Fokker-Planck problems in few variables, for tests of the particle solver.
//
// Generate makes textbook problems with random parameters, Solve answers them on a grid, Cache keeps those answers,
// and Corpus has seven fixed problems with answers from other grid codes. The grid shares no numerics with the solver,
// and not even its parser: a Case states its equations twice, as text for the solver and as Go functions for the grid.
//
// The grid solves ∂ρ/∂t = −Σ ∂ᵢJᵢ, with the current Jᵢ = bᵢρ − ∂ᵢ(Dᵢρ), by conservative differences of seventh order
// (fourth beside a wall) and classical Runge-Kutta steps. It has no box: cells are added where the density arrives.
// It is refined until two resolutions agree.
package oracle
