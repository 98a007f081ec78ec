package device

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/graph"
)

func init() {
	// By default a graph forgets the values of its larger constants, and two listings that differ only in them are equal.
	graph.MinConstValueSizeToKeep = math.MaxInt
}

// Listing returns every operation and constant of a graph with the given outputs. If it is whole, equal listings compute the same.
// GoMLX does not list what loops, branches and sorts hold.
func Listing(outputs ...*graph.Node) (listing string, whole bool) {
	g, ids := outputs[0].Graph(), make([]graph.NodeId, len(outputs))
	for i, output := range outputs {
		ids[i] = output.Id()
	}
	opaque := []graph.NodeType{graph.NodeTypeWhile, graph.NodeTypeIf, graph.NodeTypeSort, graph.NodeTypeCall}
	return fmt.Sprintln(g, ids), !slices.ContainsFunc(g.Nodes(), func(n *graph.Node) bool { return slices.Contains(opaque, n.Type()) })
}

// compiled is a graph's machine code, which all programs with its listing share.
// Building a graph takes about a millisecond and compiling it hundreds, so a process compiles each only once.
type compiled struct {
	*graph.Graph
	key   compiledKey
	users int
	wait  func() // for the compiler. If that has panicked, so does this
}

type compiledKey struct {
	backend backends.Backend
	listing [sha256.Size]byte
}

// maxIdle is the number of compiled graphs kept with no user: those of about eight problems.
const maxIdle = 48

var library struct {
	sync.Mutex
	graphs []*compiled // the one released longest ago comes first
}

// compile takes over the graph of the outputs, and returns its code. Release that after use.
func compile(outputs []*graph.Node) *compiled {
	g := outputs[0].Graph()
	listing, whole := Listing(outputs...)
	if !whole {
		listing = fmt.Sprint(g.GraphId())
	}
	key := compiledKey{g.Backend(), sha256.Sum256([]byte(parameterValues.ReplaceAllString(listing, "$1")))}
	c, ready := borrow(key, outputs), false
	if c.Graph != g {
		g.Finalize()
	}
	defer func() {
		if !ready {
			c.discard()
		}
	}()
	c.wait()
	ready = true
	return c
}

// borrow returns the code with a key, which another program may still be compiling. Failing that it lists that of the outputs.
func borrow(key compiledKey, outputs []*graph.Node) *compiled {
	library.Lock()
	defer library.Unlock()
	k := slices.IndexFunc(library.graphs, func(c *compiled) bool { return c.key == key })
	if k < 0 {
		g := outputs[0].Graph()
		k, library.graphs = len(library.graphs), append(library.graphs, &compiled{Graph: g, key: key, wait: sync.OnceFunc(func() { g.Compile(outputs...) })})
	}
	library.graphs[k].users++
	return library.graphs[k]
}

// discard forgets code that failed to compile, so that the next program tries again.
func (c *compiled) discard() {
	library.Lock()
	defer library.Unlock()
	library.graphs = slices.DeleteFunc(library.graphs, func(other *compiled) bool { return other == c })
}

func (c *compiled) release() {
	library.Lock()
	defer library.Unlock()
	c.users--
	library.graphs = append(slices.DeleteFunc(library.graphs, func(other *compiled) bool { return other == c }), c)
	idle := 0
	for i, c := range slices.Backward(library.graphs) {
		if c.users > 0 {
			continue
		}
		idle++
		if idle > maxIdle {
			c.Finalize()
			library.graphs = slices.Delete(library.graphs, i, i+1)
		}
	}
}

// Rehearse starts work beside the caller, only for the code that it leaves compiled. The work needs a device of its own. Call wait before the run ends.
// Any failure is ignored, since the caller will meet it too.
func Rehearse(work func()) (wait func()) {
	var done sync.WaitGroup
	done.Go(func() {
		defer Catch(new(error))
		work()
	})
	return done.Wait
}
