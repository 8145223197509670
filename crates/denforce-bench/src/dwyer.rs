//! The specification patterns of Matthew Dwyer, George Avrunin and James Corbett, *Patterns in
//! Property Specifications for Finite-State Verification* (1999).

/// The patterns' variables. A scope opens with `q` and closes with `r`.
pub const VARIABLES: [&str; 6] = ["p", "q", "r", "s", "t", "z"];

/// Eleven patterns, each in five scopes: globally, before `r`, after `q`, between `q` and `r`, and
/// after `q` until `r`.
pub const PATTERNS: [(&str, [&str; 5]); 11] = [
    ("absence", ["G !p", "F r -> !p U r", "G(q -> G !p)", "G(q & !r & F r -> !p U r)", "G(q & !r -> !p W r)"]),
    (
        "existence",
        ["F p", "!r W (!r & p)", "G !q | F(q & F p)", "G(q & !r -> !r W (!r & p))", "G(q & !r -> !r U (!r & p))"],
    ),
    (
        "bounded existence",
        [
            "!p W p W !p W p W G !p",
            "F r -> (!r & !p) U (r | (!r & p) U (r | (!r & !p) U (r | (!r & p) U (r | !p U r))))",
            "F q -> !q U (q & !p W p W !p W p W G !p)",
            "G(q & F r -> (!r & !p) U (r | (!r & p) U (r | (!r & !p) U (r | (!r & p) U (r | !p U r)))))",
            "G(q -> (!p & !r) U (r | (p & !r) U (r | (!p & !r) U (r | (p & !r) U (r | !p W r | G p)))))",
        ],
    ),
    ("universality", ["G p", "F r -> p U r", "G(q -> G p)", "G(q & !r & F r -> p U r)", "G(q & !r -> p W r)"]),
    (
        "precedence",
        [
            "!p W s",
            "F r -> !p U (r | s)",
            "G !q | F(q & !p W s)",
            "G(q & !r & F r -> !p U (r | s))",
            "G(q & !r -> !p W (r | s))",
        ],
    ),
    (
        "response",
        [
            "G(p -> F s)",
            "F r -> (p -> !r U (!r & s)) U r",
            "G(q -> G(p -> F s))",
            "G(q & !r & F r -> (p -> !r U (!r & s)) U r)",
            "G(q & !r -> (p -> !r U (!r & s)) W r)",
        ],
    ),
    (
        "precedence chain, two causes",
        [
            "F p -> !p U (!p & s & X(!p U t))",
            "F r -> !p U (r | !p & s & X(!p U t))",
            "G !q | !q U (q & F p -> !p U (!p & s & X(!p U t)))",
            "G(q & F r -> !p U (r | !p & s & X(!p U t)))",
            "G(q -> F p -> !p U (r | !p & s & X(!p U t)))",
        ],
    ),
    (
        "precedence chain, two effects",
        [
            "F(s & X F t) -> !s U p",
            "F r -> !(!r & s & X(!r U (!r & t))) U (r | p)",
            "G !q | !q U (q & (F(s & X F t) -> !s U p))",
            "G(q & F r -> !(!r & s & X(!r U (!r & t))) U (r | p))",
            "G(q -> !(!r & s & X(!r U (!r & t))) U (r | p) | G !(s & X F t))",
        ],
    ),
    (
        "response chain, two stimuli",
        [
            "G(s & X F t -> X F(t & F p))",
            "F r -> (s & X(!r U t) -> X(!r U (t & F p))) U r",
            "G(q -> G(s & X F t -> X(!t U (t & F p))))",
            "G(q & F r -> (s & X(!r U t) -> X(!r U (t & F p))) U r)",
            "G(q -> (s & X(!r U t) -> X(!r U (t & F p))) U (r | G(s & X(!r U t) -> X(!r U (t & F p)))))",
        ],
    ),
    (
        "response chain, two responses",
        [
            "G(p -> F(s & X F t))",
            "F r -> (p -> !r U (!r & s & X(!r U t))) U r",
            "G(q -> G(p -> s & X F t))",
            "G(q & F r -> (p -> !r U (!r & s & X(!r U t))) U r)",
            "G(q -> (p -> !r U (!r & s & X(!r U t))) U (r | G(p -> s & X F t)))",
        ],
    ),
    (
        "constrained chain",
        [
            "G(p -> F(s & !z & X(!z U t)))",
            "F r -> (p -> !r U (!r & s & !z & X((!r & !z) U t))) U r",
            "G(q -> G(p -> s & !z & X(!z U t)))",
            "G(q & F r -> (p -> !r U (!r & s & !z & X((!r & !z) U t))) U r)",
            "G(q -> (p -> !r U (!r & s & !z & X((!r & !z) U t))) U (r | G(p -> s & !z & X(!z U t))))",
        ],
    ),
];

/// All 55 formulas.
pub fn formulas() -> impl Iterator<Item = &'static str> {
    PATTERNS.iter().flat_map(|(_, scopes)| *scopes)
}

/// Each as a spec, with a component for each variable.
pub fn specs() -> impl Iterator<Item = denforce::Spec> {
    formulas().map(|formula| denforce::FormulaSpec::new(formula).build().expect("the patterns are well formed"))
}
