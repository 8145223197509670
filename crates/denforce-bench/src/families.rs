//! Specs of any size. Component `i` has the output `g<i>` and, in some families, the input `r<i>`.

use denforce::Spec;

/// A rule in a form that can be written out for the peers too.
#[derive(Clone, Copy)]
pub enum Rule {
    /// Two outputs are never true together.
    Exclusive(usize, usize),
    /// An output that rises stays true for three steps.
    Held(usize),
    /// A request is granted within this many steps.
    Served(usize, usize),
    /// This many outputs are all true or all false.
    Unanimous(usize),
}

impl Rule {
    /// In denforce's language.
    pub fn formula(self) -> String {
        match self {
            Self::Exclusive(i, j) => format!("G !(g{i} & g{j})"),
            Self::Held(i) => format!("G((!g{i} & X g{i}) -> G[1,3] g{i})"),
            Self::Served(i, deadline) => format!("G(r{i} -> F[0,{deadline}] g{i})"),
            Self::Unanimous(size) => {
                let all = |sign| (0..size).map(|i| format!("{sign}g{i}")).collect::<Vec<_>>().join(" & ");
                format!("G(({}) | ({}))", all(""), all("!"))
            }
        }
    }
}

/// One member of a family.
#[derive(Clone)]
pub struct Workload {
    /// Such as `ring 100`.
    pub name: String,
    /// In the order of the spec.
    pub rules: Vec<Rule>,
    /// The spec file.
    pub text: String,
}

impl Workload {
    /// `family` is `ring`, `junctions`, `unanimous` or `deadline`.
    pub fn new(family: &str, size: usize) -> Self {
        let neighbours = (0..size).map(|i| Rule::Exclusive(i, (i + 1) % size));
        let (components, rules): (_, Vec<_>) = match family {
            "ring" => (size, neighbours.chain((0..size).map(Rule::Held)).collect()),
            "junctions" => (size, neighbours.chain((0..size).map(|i| Rule::Served(i, 3))).collect()),
            "unanimous" => (size, vec![Rule::Unanimous(size)]),
            "deadline" => (1, vec![Rule::Served(0, size)]),
            _ => panic!("there is no family `{family}`"),
        };
        let has_inputs = rules.iter().any(|rule| matches!(rule, Rule::Served(..)));
        let inputs = |i| if has_inputs { format!("inputs = ['r{i}']\n") } else { String::new() };
        let declared: String =
            (0..components).map(|i| format!("[components.c{i}]\noutputs = ['g{i}']\n{}", inputs(i))).collect();
        let written: String =
            rules.iter().enumerate().map(|(i, rule)| format!("rule{i} = '{}'\n", rule.formula())).collect();
        Self { name: format!("{family} {size}"), rules, text: format!("{declared}[rules]\n{written}") }
    }

    /// The spec, parsed.
    pub fn spec(&self) -> Spec {
        Spec::parse(&self.text).expect("the families are well formed")
    }
}

/// A square of components with the output `g`. Neighbours are never green together, and a green lasts two steps.
pub fn grid(width: usize) -> Spec {
    square([width; 2], "", "G((!m.g & X m.g) -> G[1,2] m.g)")
}

/// Neighbours are never green together, and each request `r` is served within three steps. The plan takes turns.
pub fn turns(size: [usize; 2]) -> Spec {
    square(
        size,
        ", inputs = ['r'], fallback.g = 'step % 2 = (x + y) % 2 & (r | Y(!g S (r & !g)))'",
        "G(m.r -> F[0,3] m.g)",
    )
}

fn square([width, height]: [usize; 2], more: &str, own: &str) -> Spec {
    let text = format!(
        "components.c = {{ for = 'x in 1 to {width}, y in 1 to {height}', outputs = ['g']{more} }}
        rules.across = 'all(x in 2 to {width}, y in 1 to {height}: G !(c[x][y].g & c[x - 1][y].g))'
        rules.along = 'all(x in 1 to {width}, y in 2 to {height}: G !(c[x][y].g & c[x][y - 1].g))'
        rules.own = 'all(m in c: {own})'"
    );
    Spec::parse(&text).expect("the families are well formed")
}
