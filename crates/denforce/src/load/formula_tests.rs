use crate::{ErrorKind, FormulaSpec, Result};

fn read(formula: &str) -> Result<String> {
    let names = ["a", "b", "c", "p0", "Green", "FULL", "Xu", "größe", "温度", "m.on", "two words"];
    let spec = FormulaSpec::new(formula).components([names]).build()?;
    Ok(spec.rules()[0].formula())
}

#[test]
fn every_spelling_reads_as_the_canonical_one() {
    let cases: &[(&str, &[&str])] = &[
        ("a -> b", &["a=>b", "a → b", "a implies b"]),
        ("a <-> b", &["a<=>b", "a ↔ b", "a iff b"]),
        ("a xor b", &["a^b"]),
        ("a | b", &["a||b", "a ∨ b", "a or b"]),
        ("a & b", &["a&&b", "a ∧ b", "a and b"]),
        ("a U b", &["a until b", "a U[,] b"]),
        ("a R b", &["a V b", "a release b"]),
        ("a S[1,2] b", &["a since[1:2] b", "a S [ 1 , 2 ] b"]),
        ("!a", &["~a", "¬a", "not a"]),
        ("X a", &["next a", "Xa", "X[1] a"]),
        ("G F p0", &["GFp0", "[]<>p0", "always eventually p0", "GF(p0)"]),
        ("O[0,3] H[2,] a", &["once[:3] historically[2:] a"]),
        ("true", &["TRUE", "True", "1", "⊤"]),
        ("false", &["FALSE", "0", "⊥"]),
        ("G Green", &["GGreen", "G \"Green\""]),
        ("X Xu", &["XXu"]),
        ("FULL & größe & 温度 & m.on & \"two words\"", &["FULL&gro\u{308}ße&温度&m.on&\"two words\""]),
    ];
    for (canonical, others) in cases {
        for text in others.iter().chain([canonical]) {
            assert_eq!(read(text).unwrap(), *canonical, "{text}");
        }
    }
}

#[test]
fn precedence_and_grouping() {
    for (text, grouped) in [
        ("a & b -> c", "(a & b) -> c"),
        ("G a & b", "(G a) & b"),
        ("a -> b <-> c", "a -> (b <-> c)"),
        ("a xor b xor c", "(a xor b) xor c"),
        ("a xor b | c", "a xor (b | c)"),
        ("a | b & c", "a | (b & c)"),
        ("a & b U c", "a & (b U c)"),
        ("a U b W c M a", "a U (b W (c M a))"),
        ("!a U Y[2] Z b", "!a U Y[2] Z b"),
    ] {
        assert_eq!(read(text).unwrap(), grouped);
        assert_eq!(read(grouped).unwrap(), grouped);
    }
}

#[test]
fn mistakes_are_located_and_explained() {
    for (text, expected) in [
        ("F[3] a", &["column 2", "`F[0,3]`", "`X[3]`"][..]),
        ("a b", &["column 3", "unexpected `b`"]),
        ("G(a & b", &["column 2", "never closed"]),
        ("a)", &["closes nothing"]),
        ("a &", &["ends too soon"]),
        ("", &["empty"]),
        ("G Gren", &["column 3", "did you mean `Green`"]),
        ("a AND b", &["did you mean `and`"]),
        ("F[5,2] a", &["`[2,5]`"]),
        ("a W[0,2] b", &["takes no bounds"]),
        ("X[0,2] a", &["takes one number"]),
        ("a <> b", &["`!=`"]),
        ("2a", &["starts with a digit"]),
        ("\"a", &["never closed"]),
    ] {
        let error = read(text).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{text}");
        assert!(expected.iter().all(|part| error.to_string().contains(part)), "{text}: {error}");
    }
}

#[test]
fn nesting_is_limited_but_a_flat_chain_is_not() {
    let shapes = [("(", ")"), ("!", ""), ("X(", ")"), ("a U ", ""), ("a -> ", ""), ("a xor ", ""), ("X", "")];
    for (open, close) in shapes {
        let nested = |depth| format!("{}a{}", open.repeat(depth), close.repeat(depth));
        assert!(read(&nested(5_000)).is_ok(), "{open}");
        for depth in [5_001, 200_000] {
            assert_eq!(read(&nested(depth)).unwrap_err().kind(), ErrorKind::Limit, "{open}");
        }
    }
    assert!(read(&format!("{}a", "a & b | ".repeat(50_000))).is_ok());
}
