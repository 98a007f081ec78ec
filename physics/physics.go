// Package physics reads equations and samples as people write them: see Parse and ReadSamples.
//
// It also holds the systems of Boffi and Vanden-Eijnden, "Probability flow solution of the
// Fokker-Planck equation" (arXiv:2206.04642), the general Ornstein-Uhlenbeck process, and a gallery with known answers.
//
// Each is a struct of parameters, open to change, whose Problem method gives the input of sbtm.Solve.
// The linear ones also have their exact solution.
//
// Errors have the kinds of package sbtm, such as sbtm.ErrInput, or wrap those of the operating system.
package physics

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// paperSettings adds what the paper's experiments share: Euler steps of 0.001, rounds of 25 updates, and raw inputs.
func paperSettings(samples int, network score.Network, adam score.Adam) *sbtm.Settings {
	network.Raw, adam.Updates = true, 25
	return &sbtm.Settings{Samples: samples, Step: 1e-3, Network: &network, Adam: &adam}
}

// invalid returns a problem that any run refuses with err. It raises err as GoMLX raises a fault in a graph.
func invalid(err error) sbtm.Problem {
	drift := func(_, _ *graph.Node) *graph.Node { panic(err) }
	return sbtm.Problem{System: sbtm.System{Dim: 1, Drift: drift, Diffusion: sbtm.ScalarDiffusion(1)}, Start: sbtm.Normal([]float64{0}, 1), T: 1}
}
