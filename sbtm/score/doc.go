// Package score holds the options for a neural model of the score s = ∇log ρ: its Network, and its training by Adam or Global.
// Pass them in sbtm.Settings. It also names the boundaries of an axis.
package score
