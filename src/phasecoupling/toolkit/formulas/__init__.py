"""From the text of a model to a compiled vector field. Text is parsed, never evaluated.

The folder is a small compiler. Its stages, in the order in which a model passes through them:

- `files`, `yaml_reader`, `xppaut` and `xppaut_formulas` read a file into mappings of text.
- `typography` replaces superscripts, dashes and the like by ordinary characters.
- `syntax` parses each formula into a syntax tree, by recursive descent.
- `expansion` resolves the names and inlines the definitions, which gives a SymPy expression.
  `functions` holds the built-in functions.
- `removable` removes the removable singularities of quotients.
- `equations` runs the last three stages on a whole model, and checks it. `totals` finds the sums
  that it conserves.

The expressions are then evaluated in two ways, both of which `vector_field` offers. Before either,
`overflow` rewrites steep functions so that no intermediate result overflows.

- `codegen` compiles them for the integrator, after common subexpression elimination.
- `jets` differentiates them to any order, by Taylor-mode automatic differentiation. For series in
  several variables it uses the homogeneous polynomials of `polynomials`.
"""
