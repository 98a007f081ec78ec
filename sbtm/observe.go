package sbtm

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/entropy"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/history"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/integrate"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/method"
)

// record tells the method of the current state, and on request takes a snapshot and examines it.
func (s *Solver) record(ctx context.Context, snapshot bool) (err error) {
	if s.method.Accept(s.integrator.State) { // the snapshot is of the fit that was recorded
		defer func() { err = cmp.Or(err, s.integrator.Refresh(ctx)) }()
	}
	reader, reads := s.method.(method.Reader)
	if !snapshot && (!reads || !reader.Behind(s.integrator.State)) {
		return nil
	}
	at, release := s.integrator.Gathered(s.flow.Store.Device)
	defer release()
	seen, err := s.observe(at)
	if err != nil {
		return err
	}
	if reads {
		reader.Keep(seen.fit)
	}
	if !snapshot {
		return nil
	}
	now, traits, p := seen.Snapshot, s.plan.Traits(), s.problem
	s.snapshots, s.fingerprints = append(s.snapshots, now), append(s.fingerprints, seen.fingerprint)
	s.anchor(at.Now, seen.doubt)
	if !s.reference && !s.health.Due((now.Time-p.T0)/(p.T-p.T0)) {
		return s.collect(runtime.GOMAXPROCS(0))
	}
	if err := s.collect(0); err != nil || s.reference {
		return err
	}
	if traits.Scored && !traits.Gaussian && !traits.Stochastic {
		s.health.Inspect(s.flow, s.snapshots, at)
	}
	if now.Time == p.T0 || traits.Noiseless || s.basis.Diagonal() { // without noise the samples may have met; the last claims nothing
		return nil
	}
	return s.flow.Retest(s.claims(s.flow), s.probes(now.Samples), now.Time)
}

// collect completes the snapshots, but for the last few. Their densities may go on being estimated beside the steps.
func (s *Solver) collect(but int) (err error) {
	for ; s.collected < len(s.snapshots)-but && err == nil; s.collected++ {
		var unfitted bool
		if unfitted, err = s.snapshots[s.collected].Complete(); unfitted && s.snapshots[s.collected].Time != s.problem.T0 {
			s.health.Unfitted++
		}
	}
	return err
}

// observation is a snapshot with all that is found along with it.
type observation struct {
	flow.Snapshot
	fingerprint equation.Fingerprint
	fit         history.Fit // if the method learns one only now
	doubt       float64     // of the entropy's change since the last snapshot
}

func (s *Solver) observe(at integrate.State) (seen observation, err error) {
	defer device.Catch(&err)
	reading := s.meaning
	reading.Estimated = reading.Estimated && (reading.Relative || at.Time != s.problem.T0) // a known start needs no estimate
	if seen.Snapshot, err = s.flow.Observe(at, reading); err != nil {
		return seen, err
	}
	if reader, ok := s.method.(method.Reader); ok {
		if seen.fit, err = reader.Read(at.Now, &seen.Snapshot, s.lastSnapshots()); err != nil {
			return seen, err
		}
		if len(s.snapshots) == 0 {
			seen.Entropy, seen.CarriedEntropy = s.firstEntropy, s.firstEntropy
		}
	}
	before := 1.0
	if len(s.snapshots) > 0 {
		before = s.snapshots[len(s.snapshots)-1].Survival
	}
	seen.Absorb(s.exits().Last(), before)
	if s.anchored && len(s.snapshots) > 0 {
		seen.doubt = entropy.Continue(s.snapshots[len(s.snapshots)-1], &seen.Snapshot)
	}
	seen.fingerprint, err = s.flow.Fingerprint(at.Now, seen.Samples, at.Drifts)
	return seen, err
}

// lastSnapshots returns those of the run's last third once it has ended, and nothing before. They may add to its last fit.
func (s *Solver) lastSnapshots() []flow.Snapshot {
	const most = 6
	if len(s.stops) > 0 {
		return nil
	}
	first := slices.IndexFunc(s.snapshots, func(before flow.Snapshot) bool { return 3*before.Time > s.problem.T0+2*s.problem.T })
	if first < 0 {
		return nil
	}
	return s.snapshots[max(first, len(s.snapshots)-most):]
}

// anchor estimates the entropy of the last snapshot, if its turn has come. Without an estimate, it keeps what its rate gives.
func (s *Solver) anchor(now equation.Instant, doubt float64) {
	last, from := s.snapshots[len(s.snapshots)-1], s.problem.T0
	if s.base != nil {
		from = s.base.Final().Time
	}
	if s.estimator == nil || !s.ledger.Due(last, doubt, (last.Time-from)/(s.problem.T-from)) {
		return
	}
	effort := entropy.Usual
	if len(s.stops) == 0 {
		effort = entropy.Careful
	}
	if estimate, err := s.estimator(now, last.Samples, effort); err == nil {
		s.ledger.Settle(s.snapshots, estimate)
	} else {
		s.health.Unfitted++
	}
}
