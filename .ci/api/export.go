// Export writes the public API of the module in the current folder to standard output, as export data for apidiff.
//
// apidiff takes a type that moved to another package for a different type, even if an alias keeps its old name,
// and it never looks inside the types of internal packages. So the whole module is written as one package,
// in which score.Axis is called Score.Axis.
package main

import (
	"errors"
	"fmt"
	"go/token"
	"go/types"
	"io"
	"log"
	"os"
	"slices"
	"strings"

	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

func main() {
	if err := export(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func export(w io.Writer) error {
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedImports | packages.NeedTypes | packages.NeedModule}, "./...")
	if err != nil {
		return err
	}
	if len(loaded) == 0 || packages.PrintErrors(loaded) > 0 {
		return errors.New("the current folder holds no module that builds")
	}
	module := loaded[0].Module.Path
	merged := types.NewPackage(module, "api")
	for _, p := range loaded {
		folder := strings.TrimPrefix(p.PkgPath, module+"/")
		public := p.Name != "main" && !slices.Contains(strings.Split(folder, "/"), "internal")
		for _, name := range p.Types.Scope().Names() {
			object, qualified := p.Types.Scope().Lookup(name), folder+"."+name
			if public && object.Exported() {
				qualified = strings.ToUpper(qualified[:1]) + qualified[1:]
			}
			merged.Scope().Insert(move(object, merged, qualified))
		}
	}
	fmt.Fprintln(w, module)
	return gcexportdata.Write(w, token.NewFileSet(), merged) // an empty file set leaves out all paths
}

// move returns the object under a new name in another package.
func move(object types.Object, to *types.Package, name string) types.Object {
	switch object := object.(type) {
	case *types.TypeName:
		*object = *types.NewTypeName(token.NoPos, to, name, object.Type()) // in place, so that every use of the type follows
		return object
	case *types.Const:
		return types.NewConst(token.NoPos, to, name, object.Type(), object.Val())
	case *types.Func:
		return types.NewFunc(token.NoPos, to, name, object.Signature())
	default:
		return types.NewVar(token.NoPos, to, name, object.Type())
	}
}
