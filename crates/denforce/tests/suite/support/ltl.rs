//! Formulas for the naive evaluator: six operators, with everything else written out in them.

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ltl {
    True,
    Atom(usize),
    Not(Box<Ltl>),
    And(Box<Ltl>, Box<Ltl>),
    Next(Box<Ltl>),
    Until(Box<Ltl>, Box<Ltl>),
    Yesterday(Box<Ltl>),
    Since(Box<Ltl>, Box<Ltl>),
}

pub fn not(f: Ltl) -> Ltl {
    match f {
        Ltl::Not(f) => *f,
        f => Ltl::Not(f.into()),
    }
}

pub fn and(f: Ltl, g: Ltl) -> Ltl {
    Ltl::And(f.into(), g.into())
}

fn or(f: Ltl, g: Ltl) -> Ltl {
    not(and(not(f), not(g)))
}

/// `U` or `S`: `g` at an offset within the bounds, and `f` at every smaller offset.
fn window(is_past: bool, (low, high): (u32, Option<u32>), f: Ltl, g: Ltl) -> Ltl {
    let shift = |h: Ltl| if is_past { Ltl::Yesterday(h.into()) } else { Ltl::Next(h.into()) };
    let from_low = match high {
        Some(high) => (low..high).fold(g.clone(), |rest, _| or(g.clone(), and(f.clone(), shift(rest)))),
        None if is_past => Ltl::Since(f.clone().into(), g.into()),
        None => Ltl::Until(f.clone().into(), g.into()),
    };
    (0..low).fold(from_low, |rest, _| and(f.clone(), shift(rest)))
}

/// The meaning of an operator of the spec language. A prefix operator ignores `g`.
pub fn apply(operator: &str, bounds: (u32, Option<u32>), f: Ltl, g: Ltl) -> Ltl {
    let is_past = "YZOHS".contains(operator);
    match operator {
        "!" => not(f),
        "&" => and(f, g),
        "|" => or(f, g),
        "->" => or(not(f), g),
        "<->" => or(and(f.clone(), g.clone()), and(not(f), not(g))),
        "xor" => not(apply("<->", bounds, f, g)),
        "X" | "Y" | "F" | "O" => window(is_past, bounds, Ltl::True, f),
        "Z" | "G" | "H" => not(window(is_past, bounds, Ltl::True, not(f))),
        "U" | "S" => window(is_past, bounds, f, g),
        "R" => not(window(false, bounds, not(f), not(g))),
        "W" => not(window(false, bounds, not(g.clone()), and(not(f), not(g)))),
        "M" => window(false, bounds, g.clone(), and(f, g)),
        _ => panic!("unknown operator {operator}"),
    }
}
