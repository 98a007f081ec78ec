package sbtm

import "github.com/scoreflow-go/scoreflow/sbtm/internal/fault"

// The kinds of error that errors.Is tells apart. Packages physics and plots use them too.
var (
	// ErrInput is a problem, a setting or an argument that is wrong, or that does not suit the run.
	ErrInput = fault.ErrInput
	// ErrLimit is a request that makes sense, but is larger than a stated limit or than the machine.
	ErrLimit = fault.ErrLimit
	// ErrDamaged is a file that is cut short, altered, or not of the format asked for.
	ErrDamaged = fault.ErrDamaged
)

// CollapseError reports that no step could be taken, as when the equation blows up. Find it with errors.As.
// Its fields are the Time that the run reached, the size of the last Step tried, and the Cause of that step's failure.
type CollapseError = fault.CollapseError

// BugError is a runtime.Error in the solver or in a function that it calls, such as System.Drift or Settings.Progress.
// Its fields are that Cause, and the Stack at which it happened. The run so far comes with it.
type BugError = fault.BugError
