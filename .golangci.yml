version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, misspell, nilerr, revive, unconvert, usetesting]
  exclusions:
    presets: [std-error-handling]
