//! Definitions, binders, families and durations: how they read, and how they fail.

use denforce::diagnose::check;
use denforce::{Algorithm, Budget, ErrorKind, FormulaSpec, Spec, SpecOptions, Type};

use crate::support::{compile, enforce};

const HEAD: &str = r#"period = "100ms"
[let]
n = 3
gaps = [2, "n + 1"]
zone = { near = 0.5 }
"next(r)" = "r.x + (r.move = east)"
[components.robot]
for = "i in 1 to n"
inputs = { x = "0 to 7" }
outputs = { move = ["stay", "east"], "lamp[1 to 2]" = "bool" }
[components.base]
inputs = { gap = "real", wind = "real" }
outputs = { light = ["G", "Y", "slow down"], speed = "real", a = "bool", b = "bool" }
"#;

fn spec(rule: &str) -> denforce::Result<Spec> {
    Spec::parse(&format!("{HEAD}[rules]\nr = '{rule}'\n"))
}

#[test]
fn rules_read_back_expanded() {
    for (rule, name, formula) in [
        (
            "all(p, q in robot where p < q: next(p) != next(q))",
            "r[1][2]",
            "robot[1].x + (robot[1].move = east) != robot[2].x + (robot[2].move = east)",
        ),
        ("all(g in gaps: F[0,g] a)", "r[0]", "F[0,2] a"),
        ("F[1s,2s - 1] a & X[gaps[1]] b", "r", "(F[10,19] a) & X[4] b"),
        ("G speed <= zone.near", "r", "G(speed <= 0.5)"),
        ("G(light = G | Y = light | light != \"slow down\")", "r", "G(light = G | Y = light | light != \"slow down\")"),
        ("G Y light = Y", "r", "G Y(light = Y)"),
        ("any(i in 1 to 2, l in robot[i].lamp where i > 1: l)", "r", "robot[2].lamp[1] | robot[2].lamp[2]"),
        ("all(i in 1 to 2: i > 1 -> robot[i - 1].x = -7 / 2 % 5)", "r[1]", "true"),
        ("rise(a) | fall(b) | a != b", "r", "(a & !Y a) | (!b & Y b) | (a xor b)"),
        ("robot[1].x < 2.5 & step % 3 = 1 & (!a) + b <= 1", "r", "robot[1].x <= 2 & step % 3 = 1 & (!a) + b <= 1"),
        ("□(a → ◇b) /\\ a S[10,*] b", "r", "(G(a -> F b)) & (a S[10,] b)"),
    ] {
        let spec = spec(rule).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!((spec.rules()[0].name(), &*spec.rules()[0].formula()), (name, formula));
    }
}

#[test]
fn mistakes_are_located_through_definitions_and_binders() {
    for (rule, expected) in [
        (
            "all(i in 1 to n: robot[i + 1].lamp[1])",
            &["line 15, column 23", "`robot[4].lamp[1]`", "out of range", "i = 3", "to `robot[3]`"][..],
        ),
        (
            "all(r in robot: next(r.lamp) > 0)",
            &["line 6, column 14", "r = robot[1].lamp, in `next`, where r = robot[1]"],
        ),
        ("robot[1].move = eats", &["no value `eats`", "did you mean `east`"]),
        ("robot[1].mvoe = east", &["did you mean `robot[1].move`"]),
        ("light = east", &["no value `east`"]),
        ("light < Y", &["have no order"]),
        ("G robot[1].x", &["expected a truth value"]),
        ("gaps[2] > 0", &["out of range", "numbered from 0"]),
        ("F[0,150ms] a", &["not a whole number of steps"]),
        ("X(robot[1].x) <= 1", &["prev(x)"]),
        ("Y(a) != a", &["`prev"]),
        ("!a + b <= 1", &["(!a) + b"]),
        ("0 < speed < 1", &["do not chain"]),
        ("speed < gap", &["`speed` is an output"]),
        ("4 / robot[2].x > 0", &["constant"]),
        ("robot[1].x / (n - 3) > 0", &["by zero"]),
        ("(F a) + b > 0", &["future"]),
        ("all(i in 1 to 2 where a: b)", &["must be constant"]),
        ("step > 3", &["`step % k`"]),
        ("next(1, 2) > 0", &["`next(r)`"]),
        ("a AND NOT b", &["`and`"]),
        ("{a}", &["no braces"]),
        ("a()", &["written `a`"]),
        ("F[1..3] b", &["`[1,3]`"]),
        ("X[!] b", &["just `X f`"]),
        ("prev b", &["`Y f`", "`prev(f)`"]),
        ("pre(b)", &["`Y f`", "`prev(f)`"]),
    ] {
        let error = spec(rule).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{rule}");
        assert!(expected.iter().all(|part| error.to_string().contains(part)), "{rule}: {error}");
    }
}

#[test]
fn declarations_and_fallbacks_are_checked() {
    for (text, expected) in [
        ("let = { a = 'b + 1', b = 'a' }\ncomponents = {}", "in terms of itself"),
        ("let.t = { a = 't.a' }\ncomponents.c.outputs.x = '0 to t.a'", "in terms of itself"),
        ("components.c.outputs.x = 'int'", "is not a type"),
        ("components.c.outputs.x = '3 to 2'", "is empty"),
        ("components.c.outputs.x = ['a', 'a']", "listed twice"),
        ("components.c.outputs.x = ['a']\ncosts.x.b = 2", "not one of `a`"),
        ("components.c = { outputs = ['a', 'b'], fallback.a = 'b' }", "at the same step"),
        ("components.c = { outputs = ['a'], fallback.a = 'X Y a' }", "future"),
        ("components = { c = { outputs = ['a'], fallback.a = 'i' }, d.inputs = ['i'] }", "another component's"),
        ("components.c = { outputs.x = 'real', fallback.x = 'prev(x)' }", "an `if` over constants"),
        ("components.c = { outputs.m = ['on', 'off'], fallback.m = 'of' }", "did you mean"),
        ("period = 5\ncomponents = {}", "100ms"),
    ] {
        let error = Spec::parse(&format!("{text}\nrules = {{}}")).unwrap_err().to_string();
        assert!(error.contains(expected) && error.contains("line "), "{text}: {error}");
    }
    assert!(Spec::parse("G(a -> F b)\nG !(a & b)\n").unwrap_err().to_string().contains("[rules]"));
}

#[test]
fn what_is_too_large_is_refused_before_it_is_expanded() {
    for text in [
        "components.c = { for = 'i in 1 to 10000000000', outputs = ['a'] }\nrules = {}",
        "components.c.outputs.'a[1 to 2000][1 to 2000]' = 'bool'\nrules = {}",
        "components.c.outputs.x = '0 to 4294967296'\nrules = {}",
        "components.c.outputs = ['a']\nrules.r = 'all(i, j, k in 1 to 1000: a)'",
        "components.c.outputs = ['a']\nrules.r = 'any(i in 1 to 2, j in 1 to i * 99999999999: a)'",
    ] {
        assert_eq!(Spec::parse(text).unwrap_err().kind(), ErrorKind::Limit, "{text}");
    }
    let doubling: String =
        (0..80).map(|level| format!("let.'f{level}(x)' = 'f{0}(x) | f{0}(!x)'\n", level + 1)).collect();
    let mut budget = Budget::default();
    budget.time = std::time::Duration::from_millis(100);
    let text = format!("{doubling}let.'f80(x)' = 'x'\ncomponents.c.outputs = ['a']\nrules.r = 'f0(a)'");
    assert!(SpecOptions::default().budget(budget).parse(&text).unwrap_err().to_string().contains("time limit"));
}

#[test]
fn settings_replace_definitions() {
    let read = |name: &str, value: &str| {
        SpecOptions::default().set(name, value).parse(&format!("{HEAD}[rules]\nr = 'all(g in gaps: X[g] a)'"))
    };
    assert_eq!(read("n", "2 * 4").unwrap().components().len(), 9);
    assert_eq!(read("gaps", "[1, 2, 'n']").unwrap().rules()[2].formula(), "X[3] a");
    assert!(read("gap", "1").unwrap_err().to_string().contains("did you mean `gaps`"));
    assert!(read("n", "1 +").unwrap_err().to_string().contains("--set n=1 +"));
}

#[test]
fn no_new_word_is_reserved() {
    let names = ["all", "in", "to", "step", "prev", "max", "sum", "where", "F.x", "X[1]"];
    let formula = "all & in & to & step & prev & max & sum & where & F.x & \"X[1]\" & X[2] all";
    assert_eq!(FormulaSpec::new(formula).components([names]).build().unwrap().rules()[0].formula(), formula);
}

#[test]
fn a_formula_alone_makes_reals_of_the_names_that_it_compares_with_numbers() {
    let spec =
        FormulaSpec::new("G(speed < 3 & a + b <= 1 & req[0] & abs(t) > 0.5 & c != d)").inputs(["t"]).build().unwrap();
    let reals = spec.propositions().iter().filter(|signal| *signal.kind() == Type::Real);
    assert_eq!(reals.map(|signal| signal.name()).collect::<Vec<_>>(), ["speed", "t"]);
    assert!(spec.index_of("req[0]").is_ok() && FormulaSpec::new("G(x < y)").build().is_err());
}

#[test]
fn check_speaks_in_the_users_values() {
    let found = check(&spec("G(gap > 2 * wind -> light = Y) & G(2 * wind < gap | gap <= 2 * wind) & G(robot[1].x > 5 & gap > 0.5 -> light = G)").unwrap(), Budget::default()).unwrap();
    assert_eq!(found.free_comparisons, ["gap <= 2 * wind", "2 * wind < gap"]);
    assert!(found.trap[0].input_values.iter().any(|(name, _)| name == "gap") && found.trap[0].inputs.is_empty());
    let found = check(&spec("G(light != G & light != Y & speed = 2)").unwrap(), Budget::default()).unwrap();
    let warnings: Vec<_> = found.warnings.iter().map(ToString::to_string).collect();
    assert_eq!(
        warnings,
        [
            "the rules force the output `light` to be slow down for ever",
            "the rules force the output `speed` to be 2.0 for ever"
        ]
    );
}

#[test]
fn the_papers_algorithms_take_families_of_booleans_only() {
    let counted =
        Spec::parse("components.c = { for = 'i in 1 to 3', outputs = ['on'] }\nrules.r = 'G(sum(m in c: m.on) = 1)'")
            .unwrap();
    for algorithm in [Algorithm::Global, Algorithm::Local] {
        let trace = [[true; 3], [false; 3]].map(|values| values.into_iter().collect());
        assert!(
            enforce(&compile(&counted, algorithm).unwrap(), &trace)
                .iter()
                .all(|event| counted.true_names(event).len() == 1)
        );
        assert!(compile(&spec("G a").unwrap(), algorithm).unwrap_err().to_string().contains("`robot[1].x` is 0 to 7"));
    }
}

#[test]
fn a_single_component_may_be_named_before_its_signals() {
    let text = |owner: &str| {
        format!(
            r#"[components.kettle]
            inputs = {{ level = "0 to 9" }}
            outputs = {{ steam = "bool", "lamp[1 to 2]" = "bool" }}
            derived.was = {{ type = "bool", is = "prev({owner}steam)" }}
            [components.pump]
            outputs = ["on"]
            [rules]
            r = "G({owner}steam -> {owner}level > 2 & {owner}lamp[1] & any(l in {owner}lamp: l) & !{owner}was)"
            [costs]
            "{owner}lamp[2]" = 7
            "{owner}lamp" = 3
            "{owner}steam" = 5"#
        )
    };
    let [plain, qualified] = ["", "kettle."].map(|owner| Spec::parse(&text(owner)).unwrap());
    assert_eq!(plain.rules()[0].formula(), qualified.rules()[0].formula());
    assert_eq!(Vec::from_iter(qualified.propositions().iter().map(|signal| signal.cost())), [1, 5, 3, 7, 1]);
    assert!(Spec::parse(&text("pump.")).unwrap_err().to_string().contains("`pump.steam` is not a declared"));
}
