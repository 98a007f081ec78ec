version: "2"
run:
  build-tags: [browser, install, mpi, numpy, paper]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, intrange, nilerr, nolintlint, unconvert, unparam, usetesting]
  settings:
    staticcheck:
      checks: [all, -ST1005] # errors may begin with the name of a field
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
