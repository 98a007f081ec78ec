// Package score holds the models of the score s = ∇log ρ, the losses that they minimise, and the exact fit.
//
// To choose a neural score and its loss, pass a Network and a Loss to package sbtm. The rest, from Model for the
// exact fit and from Neural for a network, is what that package builds its solver from.
package score
