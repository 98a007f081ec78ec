// Package sbtm solves Fokker-Planck equations by score-based transport modelling
// (Boffi and Vanden-Eijnden, arXiv:2206.04642).
//
// The density ρ of dX = b dt + σ dW is also the density of the deterministic probability flow
//
//	dX/dt = v = b − D ∇log ρ,    D = σσᵀ/2.
//
// Solve moves samples along that flow, and learns the score ∇log ρ from the samples as they go.
// The Run it returns gives what the SDE's own paths cannot: the density, its current, and the entropy production.
// Read its Warnings, or print it; Run.Check compares it with the SDE. Package physics reads a System from text.
// Simulate follows the SDE, or the drift alone, for comparison.
//
// The package prints nothing. Finished runs are cached in the folder $SCOREFLOW_CACHE, by default
// scoreflow/runs in the user's cache; set the variable to "off", or Settings.NoCache, to do without.
package sbtm
